/* Pipelining, and what may wait for what. */
#include "system/daemon/talk.h"

#include <poll.h>
#include <signal.h>
#include <sys/socket.h>

enum { ROUNDS = 60, HEAVY_RECORDS = 3000 };

/* So many values that a worker has to decode it. */
static void queue_heavy_write(struct rpc *rpc, msgpack_sbuffer *out, int round)
{
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, "c", "records");
    msgpack_pack_array(&packer, HEAVY_RECORDS);
    for (int i = 0; i < HEAVY_RECORDS; i++)
        notation_pack(&args, text_of("{id: 1, text: v%d}", round));
    rpc_pack(rpc, out, "upsert", args.data, args.size);
    msgpack_sbuffer_destroy(&args);
}

/* Rules 1 to 3 of dispatch.h. */
START_TEST(a_read_sees_the_writes_before_it_and_none_after)
{
    enum { WRITE_STALE, WRITE_REFUSED, WRITE_FRESH, READ_ON_WORKER, READ_ON_LOOP, STEPS };
    struct served served = start_writer(scratch_directory());
    struct rpc *rpc = &served.rpc;
    msgpack_sbuffer out = {0};
    for (int round = 0; round < ROUNDS; round++) {
        if (round % 4 == 0)
            queue_heavy_write(rpc, &out, -1);
        else
            queue(rpc, &out, "upsert", "{collection: c, records: [{id: 1, text: stale}]}");
        queue(rpc, &out, "clear", "{collection: missing}");
        queue(rpc, &out, "upsert",
              text_of("{collection: c, records: [{id: 1, text: v%d}]}", round));
        queue(rpc, &out, "scan", "{collection: c}");
        queue(rpc, &out, "get", "{collection: c, ids: [1]}");
    }
    send_queued(rpc, &out);

    for (int i = 0; i < ROUNDS * STEPS; i++) {
        const struct rpc_reply reply = receive(rpc);
        const uint32_t round = (reply.msgid - 1) / STEPS;
        const uint32_t step = (reply.msgid - 1) % STEPS;
        if (step == WRITE_REFUSED)
            check_error(&reply, "not_found", "missing");
        else if (step >= READ_ON_WORKER)
            notation_check(&reply.result, text_of("{records: [{text: v%u}]}", round));
        else
            notation_check(&reply.result,
                           text_of("{seq: %u}", 2 * round + 1 + (step == WRITE_FRESH)));
    }
    stop(&served);
}
END_TEST

START_TEST(flush_and_compact_keep_their_place_among_writes)
{
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--fsync", "flush"));
    msgpack_sbuffer out = {0};
    queue(&served.rpc, &out, "upsert", "{collection: c, records: [{id: 1}]}");
    queue(&served.rpc, &out, "flush", "");
    queue(&served.rpc, &out, "delete", "{collection: c, ids: [1]}");
    queue(&served.rpc, &out, "compact", "{collection: c}");
    queue(&served.rpc, &out, "drop_collection", "{collection: c}");
    send_queued(&served.rpc, &out);

    static const int seqs[] = {1, 1, 2, 2, 3};
    for (size_t i = 0; i < LENGTH(seqs); i++) {
        const struct rpc_reply reply = receive(&served.rpc);
        notation_check(&reply.result, text_of("{seq: %d}", seqs[reply.msgid - 1]));
    }
    stop(&served);
}
END_TEST

START_TEST(writes_that_wait_together_share_a_sync)
{
    enum { CLIENTS = 32 };
    struct served served = start_writer(scratch_directory());
    struct rpc clients[CLIENTS];
    for (size_t i = 0; i < CLIENTS; i++) {
        clients[i] = rpc_open(served.daemon.socket);
        call(&clients[i], "create_collection", "{collection: c}");
    }
    const uint64_t syncs = figure(&served.rpc, "stats", "", "syncs");

    daemon_signal(&served.daemon, SIGSTOP);
    for (size_t i = 0; i < CLIENTS; i++)
        post(&clients[i], "upsert", "{collection: c, records: [{}]}");
    daemon_signal(&served.daemon, SIGCONT);
    for (size_t i = 0; i < CLIENTS; i++) {
        const struct rpc_reply reply = receive(&clients[i]);
        notation_check(&reply.result, "{count: 1}");
        rpc_close(&clients[i]);
    }
    ck_assert_uint_eq(figure(&served.rpc, "stats", "", "syncs"), syncs + 1);
    stop(&served);
}
END_TEST

START_TEST(a_client_that_half_closes_gets_its_replies)
{
    struct served served = start_writer(scratch_directory());
    post(&served.rpc, "upsert", "{collection: c, records: [{id: 1}]}");
    post(&served.rpc, "scan", "{collection: c}");
    shutdown(served.rpc.fd, SHUT_WR);

    receive(&served.rpc);
    struct rpc_reply reply = receive(&served.rpc);
    notation_check(&reply.result, "{records: [{id: 1}]}");
    ck_assert(!rpc_receive(&served.rpc, &reply));
    stop(&served);
}
END_TEST

START_TEST(a_message_may_come_a_byte_at_a_time)
{
    struct served served = start_in_memory();
    struct rpc slow = rpc_open(served.daemon.socket);
    msgpack_sbuffer out = {0};
    queue(&slow, &out, "upsert", "{collection: c, records: [{id: 70000, vector: [0.5, -300]}]}");
    for (size_t i = 0; i < out.size; i++) {
        ck_assert(rpc_write(&slow, out.data + i, 1));
        call(&served.rpc, "health", "");
    }
    const struct rpc_reply reply = receive(&slow);
    notation_check(&reply.result, "{ids: [70000]}");
    msgpack_sbuffer_destroy(&out);
    rpc_close(&slow);
    stop(&served);
}
END_TEST

START_TEST(clients_may_leave_in_the_middle_of_requests)
{
    struct served served = start_writer(scratch_directory());
    call(&served.rpc, "create_collection", "{collection: c}");
    for (int round = 0; round < ROUNDS / 2; round++) {
        struct rpc rpc = rpc_open(served.daemon.socket);
        msgpack_sbuffer out = {0};
        queue(&rpc, &out, "info", "");
        queue(&rpc, &out, "scan", "{collection: c}");
        queue_heavy_write(&rpc, &out, round);
        out.size -= (size_t)round % 2;
        send_queued(&rpc, &out);
        rpc_close(&rpc);
    }
    await_figure(&served.rpc, "connections", 1, 1);
    await_figure(&served.rpc, "working_bytes", 0, 0);
    await_figure(&served.rpc, "receiving_bytes", 0, 0);
    stop(&served);
}
END_TEST

static bool has_reply(const struct rpc *rpc)
{
    struct pollfd watched = {.fd = rpc->fd, .events = POLLIN};
    return poll(&watched, 1, 0) > 0;
}

/* Billions of scores, which the test never waits for. The larger fills the memory for its kind. */
static const size_t endless_queries[] = {40000, 240000};

static void post_endless_search(struct rpc *rpc, size_t queries)
{
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, NULL, "queries");
    pack_copies(&packer, queries, "{vector: [1, 2], k: 1, filter: {$id: {$glob: *7*7}}}");
    rpc_send(rpc, "search_many", args.data, args.size);
    msgpack_sbuffer_destroy(&args);
}

START_TEST(a_slow_search_holds_up_nobody_else)
{
    struct served served = start_with(FLAGS("--dir", scratch_directory(), "--threads", "1"));
    struct rpc *rpc = &served.rpc;
    load_vectors(rpc, "c", 30000, 2);
    struct rpc slow = rpc_open(served.daemon.socket);
    post_endless_search(&slow, endless_queries[_i]);
    await_figure(rpc, "working_bytes", 1, UINT64_MAX);

    expect(rpc, "get", "{collection: c, ids: [5]}", "{records: [{id: 5}]}");
    expect(rpc, "search", "{vector: [1, 2], filter: {$id: 5}}", "{hits: [{id: 5}]}");
    expect(rpc, "scan", "{collection: c, limit: 1}", "{records: [{id: 0}]}");
    load_vectors(rpc, "d", HEAVY_RECORDS, 2);
    call(rpc, "compact", "");
    ck_assert(!has_reply(&slow));
    if (_i == 0) /* the larger is past what one connection may have in flight */
        expect(&slow, "count", "{collection: d}", "{count: 3000}");
    rpc_close(&slow);
    stop_by_killing(&served);
}
END_TEST

/* On the loop it would be answered before the next request is looked at. */
START_TEST(a_costly_filter_on_one_record_is_left_to_a_worker)
{
    enum { ATTRIBUTE_BYTES = 3500, PATTERN_BYTES = 1000 };
    struct served served = start_in_memory();
    call(&served.rpc, "upsert",
         text_of("{collection: c, records: [{vector: [1], attrs: {a: a%0*d}}]}", ATTRIBUTE_BYTES,
                 0));
    msgpack_sbuffer out = {0};
    queue(&served.rpc, &out, "search",
          text_of("{vector: [1], filter: {a: {$glob: *?%0*db*}}}", PATTERN_BYTES, 0));
    const uint32_t health = queue(&served.rpc, &out, "health", "");
    send_queued(&served.rpc, &out);
    ck_assert_uint_eq(receive(&served.rpc).msgid, health);
    const struct rpc_reply reply = receive(&served.rpc);
    notation_check(&reply.result, "{hits: []}");
    stop(&served);
}
END_TEST

START_TEST(a_long_pipeline_leaves_turns_for_others)
{
    enum { PIPELINED = 300 };
    struct served served = start_in_memory();
    struct rpc other = rpc_open(served.daemon.socket);
    call(&served.rpc, "upsert", "{collection: c, records: [{vector: [1, 2]}]}");
    const uint64_t before = figure(&other, "stats", "", "requests");

    /* More than one read's worth of requests is waiting when the other client's comes. */
    daemon_signal(&served.daemon, SIGSTOP);
    msgpack_sbuffer out = {0};
    for (size_t i = 0; i < PIPELINED; i++)
        queue(&served.rpc, &out, "search", text_of("{vector: [1, 2], filter: {pad: x%0200d}}", 0));
    send_queued(&served.rpc, &out);
    post(&other, "stats", "");
    daemon_signal(&served.daemon, SIGCONT);

    const struct rpc_reply reply = receive(&other);
    ck_assert_uint_lt(rpc_find(&reply.result, "requests")->via.u64, before + PIPELINED);
    for (size_t i = 0; i < PIPELINED; i++)
        receive(&served.rpc);
    rpc_close(&other);
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_read_sees_the_writes_before_it_and_none_after);
    tcase_add_test(tests, flush_and_compact_keep_their_place_among_writes);
    tcase_add_test(tests, writes_that_wait_together_share_a_sync);
    tcase_add_test(tests, a_client_that_half_closes_gets_its_replies);
    tcase_add_test(tests, a_message_may_come_a_byte_at_a_time);
    tcase_add_test(tests, clients_may_leave_in_the_middle_of_requests);
    tcase_add_loop_test(tests, a_slow_search_holds_up_nobody_else, 0,
                        bulk_tests_are_wanted() ? LENGTH(endless_queries) : 1);
    tcase_add_test(tests, a_costly_filter_on_one_record_is_left_to_a_worker);
    tcase_add_test(tests, a_long_pipeline_leaves_turns_for_others);
}
