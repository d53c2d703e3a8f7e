/* Clients that stop sending or reading. The rules are those of budget.h. Each test has to wait the
 * seconds after which a client counts as stalled. */
#include "system/daemon/talk.h"

/* Sends the start of a 60 MiB message. */
static void send_half_a_message(struct rpc *rpc, size_t size)
{
    static const char start[] = "\x94\x00\x07\xa4info\x91\xc6\x03\xc0\x00\x00";
    char *half = calloc(size, 1);
    memcpy(half, start, sizeof start);
    ck_assert(rpc_write(rpc, half, size));
    free(half);
}

START_TEST(a_client_that_does_not_read_stays_while_nobody_needs_what_it_holds)
{
    enum { SILENT = 3 };
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--log-level", "error"));
    load_texts(&served.rpc, "c", 1, MEBIBYTE);
    post(&served.rpc, "get", "{collection: c, ids: [0]}");

    /* The last of these gets through only when an earlier one has been disconnected. */
    struct rpc silent[SILENT];
    for (size_t i = 0; i < SILENT; i++) {
        silent[i] = rpc_open(served.daemon.socket);
        send_half_a_message(&silent[i], 33 * MEBIBYTE);
    }
    const struct rpc_reply reply = receive(&served.rpc);
    notation_check(&reply.result, "{records: [{id: 0}]}");
    ck_assert_uint_gt(figure(&served.rpc, "stats", "", "evictions"), 0);
    close_all(silent, SILENT);
    stop(&served);
}
END_TEST

/* Rules 4 and 5. */
START_TEST(clients_that_do_not_read_give_way_to_one_that_waits)
{
    enum { DEAF = 5 };
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--log-level", "error"));
    struct rpc *rpc = &served.rpc;
    load_texts(rpc, "c", 1, 9 * MEBIBYTE);
    struct rpc deaf[DEAF];
    for (size_t i = 0; i < DEAF; i++) {
        deaf[i] = rpc_open(served.daemon.socket);
        post(&deaf[i], "get", "{collection: c, ids: [0, 0]}");
    }
    await_figure(rpc, "sending_bytes", 128 * MEBIBYTE, UINT64_MAX);
    expect(rpc, "get", "{collection: c, ids: [0], range: [0, 2]}", "{records: [{text: xx}]}");
    call(rpc, "upsert", "{collection: c, records: [{id: small}]}");

    expect(rpc, "get", "{collection: c, ids: [0]}", "{records: [{id: 0}]}");
    await_figure(rpc, "evictions", 1, DEAF);
    close_all(deaf, DEAF);
    await_figure(rpc, "sending_bytes", 0, MEBIBYTE);
    stop(&served);
}
END_TEST

/* Rule 6. A buffer for each of them at once would pass the cap. */
START_TEST(a_crowd_of_half_messages_is_bounded_and_gives_way)
{
    enum { CLIENTS = 3000 };
    raise_descriptor_limit();
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--log-level", "error"));
    cap_memory(&served.daemon, 80 * MEBIBYTE);
    static struct rpc clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(served.daemon.socket);
        send_half_a_message(&clients[i], 100);
    }
    struct rpc last = rpc_open(served.daemon.socket);
    const uint64_t evictions = figure(&last, "stats", "", "evictions");
    ck_assert(evictions > 0 && evictions <= CLIENTS);
    expect(&served.rpc, "upsert", "{collection: c, records: [{}]}", "{count: 1}");
    rpc_close(&last);
    close_all(clients, CLIENTS);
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
    tcase_add_test(tests, clients_that_do_not_read_give_way_to_one_that_waits);
    tcase_add_test(tests, stopping_does_not_wait_for_ever_on_a_client_that_never_reads);
    if (bulk_tests_are_wanted()) {
        tcase_add_test(tests, a_client_that_does_not_read_stays_while_nobody_needs_what_it_holds);
        tcase_add_test(tests, a_crowd_of_half_messages_is_bounded_and_gives_way);
    }
}
