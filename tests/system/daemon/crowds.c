/* Many clients at once, and demanding ones. The rules are those of budget.h. */
#include "system/daemon/talk.h"

#include <fcntl.h>
#include <poll.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

START_TEST(two_thousand_connections_are_served_and_hold_no_buffers)
{
    enum { CLIENTS = 2000 };
    raise_descriptor_limit();
    struct served served = start_in_memory();
    cap_memory(&served.daemon, 128 * MEBIBYTE);
    static struct rpc clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(served.daemon.socket);
        post(&clients[i], "upsert", "{collection: c, records: [{}]}");
    }
    for (size_t i = 0; i < CLIENTS; i++)
        receive(&clients[i]);
    expect(&served.rpc, "count", "{collection: c}", "{count: 2000}");
    expect(&served.rpc, "stats", "", "{connections: 2001, receiving_bytes: 0, working_bytes: 0}");
    stop(&served);
    close_all(clients, CLIENTS);
}
END_TEST

/* A loop that spins is never seen asleep. */
static void await_sleep(pid_t pid)
{
    char status[OUTPUT_BYTES] = "";
    while (strstr(status, "State:\tS") == NULL) {
        const int fd = open(text_of("/proc/%d/status", pid), O_RDONLY);
        ck_assert_int_gt(read(fd, status, sizeof status - 1), 0);
        close(fd);
    }
}

START_TEST(without_descriptors_clients_wait_and_commits_go_on)
{
    enum { DESCRIPTORS = 64, CLIENTS = 100 };
    const struct daemon_setup setup = {.descriptors = DESCRIPTORS,
                                       .output = path_in(scratch_directory(), "log")};
    struct daemon daemon = daemon_start_with(FLAGS("--dir", scratch_directory()), setup);
    struct rpc first = rpc_open(daemon.socket);
    struct rpc clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(daemon.socket);
        post(&clients[i], "health", "");
    }
    await_figure(&first, "connections", DESCRIPTORS / 2, DESCRIPTORS / 2);
    call(&first, "upsert", "{collection: c, records: [{vector: [1]}]}");
    call(&first, "compact", "");
    await_sleep(daemon.pid);

    for (size_t i = 0; i < CLIENTS; i++) {
        receive(&clients[i]);
        rpc_close(&clients[i]);
    }
    rpc_close(&first);
    daemon_stop(&daemon);
}
END_TEST

/* libuv doubles its table of descriptors just under each power of two. Inherited descriptors bring
 * the daemon near a step that is larger than what malloc has to spare. */
START_TEST(a_client_that_there_is_no_memory_to_watch_does_not_end_the_daemon)
{
    enum { STEP = 16384, CLIENTS = 64 };
    raise_descriptor_limit();
    if (!CAN_CAP_MEMORY || sysconf(_SC_OPEN_MAX) < STEP + 4 * CLIENTS) {
        puts("skipped a test that needs a cap on memory and many descriptors");
        return;
    }
    static int inherited[STEP];
    size_t count = 0;
    while (count == 0 || inherited[count - 1] < STEP - CLIENTS) {
        inherited[count] = dup(STDERR_FILENO);
        ck_assert(inherited[count++] >= 0);
    }
    struct served served = start_in_memory();
    while (count > 0)
        close(inherited[--count]);

    struct rlimit usual;
    ck_assert_int_eq(prlimit(served.daemon.pid, RLIMIT_DATA, NULL, &usual), 0);
    const struct rlimit full = {memory_figure(&served.daemon, "VmData"), usual.rlim_max};
    ck_assert_int_eq(prlimit(served.daemon.pid, RLIMIT_DATA, &full, NULL), 0);
    struct rpc clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++)
        clients[i] = rpc_open(served.daemon.socket);
    shutdown(clients[CLIENTS - 1].fd, SHUT_WR);
    ck_assert_int_eq(read(clients[CLIENTS - 1].fd, &(char){0}, 1), 0);

    ck_assert_int_eq(prlimit(served.daemon.pid, RLIMIT_DATA, &usual, NULL), 0);
    for (size_t i = 0; i < CLIENTS; i++) {
        rpc_close(&clients[i]);
        clients[i] = rpc_open(served.daemon.socket);
        call(&clients[i], "health", "");
    }
    close_all(clients, CLIENTS);
    call(&served.rpc, "health", "");
    stop(&served);
}
END_TEST

/* Here accept itself fails, since the limit is lower than the daemon believes. */
START_TEST(when_accept_fails_clients_wait_until_it_works_again)
{
    const struct daemon_setup setup = {.output = path_in(scratch_directory(), "log")};
    struct daemon daemon = daemon_start_with(FLAGS("--dir", scratch_directory()), setup);
    struct rpc first = rpc_open(daemon.socket);
    await_figure(&first, "connections", 1, 1);
    call(&first, "create_collection", "{collection: c}");
    struct rlimit usual;
    ck_assert_int_eq(prlimit(daemon.pid, RLIMIT_NOFILE, NULL, &usual), 0);
    const struct rlimit none = {STDERR_FILENO + 1, usual.rlim_max};
    ck_assert_int_eq(prlimit(daemon.pid, RLIMIT_NOFILE, &none, NULL), 0);

    struct rpc second = rpc_open(daemon.socket);
    post(&second, "health", "");
    call(&first, "upsert", "{collection: c, records: [{}]}");
    expect(&first, "stats", "", "{connections: 1}");
    await_sleep(daemon.pid);
    ck_assert_int_eq(prlimit(daemon.pid, RLIMIT_NOFILE, &usual, NULL), 0);
    receive(&second);
    rpc_close(&second);
    rpc_close(&first);
    daemon_stop(&daemon);
}
END_TEST

/* Together they announce 60 GiB, and a billion values. */
START_TEST(a_declared_length_reserves_nothing)
{
    enum { CLIENTS = 1000 };
    static const char start[] = "\x94\x00\x07\xa4info\x92\xdd\x00\x10\x00\x00\xc6\x03\xc0\x00\x00";
    raise_descriptor_limit();
    struct served served = start_in_memory();
    cap_memory(&served.daemon, 64 * MEBIBYTE);
    static struct rpc clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(served.daemon.socket);
        ck_assert(rpc_write(&clients[i], start, sizeof start));
    }
    await_figure(&served.rpc, "connections", CLIENTS + 1, CLIENTS + 1);
    load_texts(&served.rpc, "c", 1, MEBIBYTE);
    expect(&served.rpc, "stats", "",
           text_of("{connections: %d, receiving_bytes: 0, errors: 0}", CLIENTS + 1));
    close_all(clients, CLIENTS);
    stop(&served);
}
END_TEST

/* Rule 3: together they overfill the account, and each gets a little at a time. */
START_TEST(large_messages_that_arrive_together_all_get_through)
{
    enum { CLIENTS = 8, MESSAGE_BYTES = 17 * MEBIBYTE };
    static const char start[] = "\x94\x00\x07\xa4info\x91\xc6\x01\x0f\xff\xf2";
    static char message[MESSAGE_BYTES];
    memcpy(message, start, sizeof start);

    struct served served = start_in_memory();
    struct rpc clients[CLIENTS];
    struct pollfd sending[CLIENTS];
    size_t sent[CLIENTS] = {0};
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(served.daemon.socket);
        sending[i] = (struct pollfd){.fd = clients[i].fd, .events = POLLOUT};
    }
    for (size_t finished = 0; finished < CLIENTS && poll(sending, CLIENTS, -1) > 0;) {
        for (size_t i = 0; i < CLIENTS; i++) {
            if (sending[i].revents == 0)
                continue;
            const ssize_t count =
                send(sending[i].fd, message + sent[i], MESSAGE_BYTES - sent[i], MSG_DONTWAIT);
            ck_assert_int_gt(count, 0);
            sent[i] += (size_t)count;
            finished += sent[i] == MESSAGE_BYTES;
            sending[i].fd = sent[i] == MESSAGE_BYTES ? -1 : sending[i].fd;
        }
    }
    for (size_t i = 0; i < CLIENTS; i++) {
        const struct rpc_reply reply = receive(&clients[i]);
        check_error(&reply, "invalid", "must be a map");
    }
    close_all(clients, CLIENTS);
    stop(&served);
}
END_TEST

START_TEST(a_client_that_reads_late_is_held_back_and_loses_nothing)
{
    enum { REQUESTS = 2000, TEXT_BYTES = 60000 };
    struct served served = start_in_memory();
    load_texts(&served.rpc, "c", 1, TEXT_BYTES);
    struct rpc late = rpc_open(served.daemon.socket);
    msgpack_sbuffer out = {0};
    for (size_t i = 0; i < REQUESTS; i++)
        queue(&late, &out, "get", "{collection: c, ids: [0]}");
    send_queued(&late, &out);

    await_figure(&served.rpc, "sending_bytes", 32 * MEBIBYTE, UINT64_MAX);
    await_sleep(served.daemon.pid);
    ck_assert_uint_lt(figure(&served.rpc, "stats", "", "sending_bytes"), 64 * MEBIBYTE);
    for (size_t i = 0; i < REQUESTS; i++) {
        const struct rpc_reply reply = receive(&late);
        ck_assert_str_eq(reply.error, "");
    }
    rpc_close(&late);
    stop(&served);
}
END_TEST

/* They ask for twice what the daemon may allocate, and read one after another. */
START_TEST(replies_to_a_crowd_that_reads_late_share_one_bound)
{
    enum { CLIENTS = CAN_CAP_MEMORY ? 150 : 40, TEXT_BYTES = 4 * MEBIBYTE - 100 };
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--threads", "2"));
    load_texts(&served.rpc, "c", 1, TEXT_BYTES);
    cap_memory(&served.daemon, 300 * MEBIBYTE);
    struct rpc clients[CLIENTS];
    struct pollfd waiting[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(served.daemon.socket);
        waiting[i] = (struct pollfd){.fd = clients[i].fd, .events = POLLIN};
        post(&clients[i], "get", "{collection: c, ids: [0]}");
    }
    await_figure(&served.rpc, "sending_bytes", 128 * MEBIBYTE, UINT64_MAX);

    for (size_t left = CLIENTS; left > 0 && poll(waiting, CLIENTS, -1) > 0;) {
        for (size_t i = 0; i < CLIENTS; i++) {
            if (waiting[i].revents == 0)
                continue;
            const struct rpc_reply reply = receive(&clients[i]);
            ck_assert_str_eq(reply.error, "");
            rpc_close(&clients[i]);
            waiting[i].fd = -1;
            left--;
        }
    }
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, two_thousand_connections_are_served_and_hold_no_buffers);
    tcase_add_test(tests, without_descriptors_clients_wait_and_commits_go_on);
    tcase_add_test(tests, a_client_that_there_is_no_memory_to_watch_does_not_end_the_daemon);
    tcase_add_test(tests, when_accept_fails_clients_wait_until_it_works_again);
    tcase_add_test(tests, replies_to_a_crowd_that_reads_late_share_one_bound);
    if (bulk_tests_are_wanted()) {
        tcase_add_test(tests, a_declared_length_reserves_nothing);
        tcase_add_test(tests, large_messages_that_arrive_together_all_get_through);
        tcase_add_test(tests, a_client_that_reads_late_is_held_back_and_loses_nothing);
    }
}
