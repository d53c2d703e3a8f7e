/* Many clients, and clients that stall. The rules are those of budget.h. */
#include "system/daemon/talk.h"

#include <fcntl.h>
#include <poll.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <unistd.h>

static void close_all(struct rpc *clients, size_t count)
{
    for (size_t i = 0; i < count; i++)
        rpc_close(&clients[i]);
}

START_TEST(two_thousand_connections_are_served_and_hold_no_buffers)
{
    enum { CLIENTS = 2000 };
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(RLIMIT_NOFILE, &limit), 0);
    limit.rlim_cur = limit.rlim_max;
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &limit), 0);

    struct served served = start_in_memory();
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

/* Sends the start of a 60 MiB message. */
static void send_half_a_message(struct rpc *rpc, size_t size)
{
    static const char start[] = "\x94\x00\x07\xa4info\x91\xc6\x03\xc0\x00\x00";
    char *half = calloc(size, 1);
    memcpy(half, start, sizeof start);
    ck_assert(rpc_write(rpc, half, size));
    free(half);
}

/* Rules 3 to 5, with both ways of stalling at once so that there is one wait for them. */
START_TEST(stalled_clients_give_way_to_those_that_wait)
{
    enum { SILENT = 3, DEAF = 5, TEXT_BYTES = 9 * MEBIBYTE };
    const struct daemon_setup setup = {.output = path_in(scratch_directory(), "log")};
    struct daemon daemon = daemon_start_with(FLAGS("--dir", scratch_directory()), setup);
    struct rpc rpc = rpc_open(daemon.socket);
    load_texts(&rpc, "c", 1, TEXT_BYTES);

    struct rpc stalled[SILENT + DEAF];
    for (size_t i = 0; i < SILENT + DEAF; i++) {
        stalled[i] = rpc_open(daemon.socket);
        if (i < SILENT)
            send_half_a_message(&stalled[i], 33 * MEBIBYTE);
        else
            post(&stalled[i], "get", "{collection: c, ids: [0, 0]}");
    }
    await_figure(&rpc, "sending_bytes", 128 * MEBIBYTE, UINT64_MAX);
    expect(&rpc, "get", "{collection: c, ids: [0], range: [0, 2]}", "{records: [{text: xx}]}");
    call(&rpc, "upsert", "{collection: c, records: [{id: small}]}");

    struct rpc reader = rpc_open(daemon.socket);
    post(&reader, "get", "{collection: c, ids: [0]}");
    load_texts(&rpc, "d", 1, MEBIBYTE);
    const struct rpc_reply reply = receive(&reader);
    notation_check(&reply.result, "{records: [{id: 0}]}");
    rpc_close(&reader);
    ck_assert_uint_gt(figure(&rpc, "stats", "", "evictions"), 0);

    close_all(stalled, SILENT + DEAF);
    await_figure(&rpc, "receiving_bytes", 0, 0);
    await_figure(&rpc, "sending_bytes", 0, MEBIBYTE);
    rpc_close(&rpc);
    daemon_stop(&daemon);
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

START_TEST(stopping_does_not_wait_for_ever_on_a_client_that_never_reads)
{
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--log-level", "error"));
    load_texts(&served.rpc, "c", 1, 4 * MEBIBYTE);
    post(&served.rpc, "get", "{collection: c, ids: [0]}");
    daemon_stop(&served.daemon);
    rpc_close(&served.rpc);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, two_thousand_connections_are_served_and_hold_no_buffers);
    tcase_add_test(tests, without_descriptors_clients_wait_and_commits_go_on);
    tcase_add_test(tests, stalled_clients_give_way_to_those_that_wait);
    tcase_add_test(tests, large_messages_that_arrive_together_all_get_through);
    tcase_add_test(tests, a_client_that_reads_late_is_held_back_and_loses_nothing);
    tcase_add_test(tests, stopping_does_not_wait_for_ever_on_a_client_that_never_reads);
}
