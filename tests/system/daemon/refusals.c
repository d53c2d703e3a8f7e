/* Bad input gets the right code, names its place, and changes nothing. */
#include "system/daemon/talk.h"

#include <sys/socket.h>

#define RECORD(fields) "{collection: c, records: [{id: fine}, " fields "]}"
#define QUERY(more) "{collection: c, vector: [1, 2], " more "}"
#define CHUNK(fields)                                                                              \
    RECORD("{text: 'a\xc3\xa9', chunks: [{start: 0, length: 1, vector: [1, 2]}, " fields "]}")
#define CREATE(settings) "{collection: new, " settings "}"
#define BATCH(op) "{ops: [[clear, {collection: c}], " op "]}"
#define BYTES(literal) literal, sizeof(literal) - 1

static const struct {
    const char *method;
    const char *args;
    const char *code;
    const char *words;
} bad_requests[] = {
    {"frobnicate", "", "unknown_method", "\"frobnicate\""},
    {"a\n\xff\"", "", "unknown_method", "\"a\\x0a\\xff\\\"\""},
    {"auth", "{}", "invalid", "token"},
    {"configure", "{collection: missing, index: {kind: flat}}", "not_found", "missing"},
    {"configure", "{collection: c, metric: dot}", "invalid", "unknown argument \"metric\""},
    {"configure", "{collection: c, text: {b: 1.5}}", "invalid", "text.b is 1.5"},
    {"configure", "{collection: c, text: {language: klingon}}", "invalid", "\"klingon\""},
    {"configure", "{collection: c, index: {kind: hnsw, ef: 0}}", "invalid", "index.ef is 0"},
    {"info", "[]", "invalid", "must be a map"},
    {"info", "{verbose: nil}", "invalid", "unknown argument \"verbose\""},
    {"info", "{1: 2}", "invalid", "not a string"},
    {"count", "", "invalid", "collection is required"},
    {"count", "{collection: nil}", "invalid", "collection is required"},
    {"count", "{collection: <63>}", "invalid", "collection must be a string, not a bin"},
    {"count", "{collection: c, filter: nil, filter: {}}", "invalid",
     "repeated argument \"filter\""},
    {"count", "{collection: c, filter: {n: {$near: 1}}}", "invalid", "$near"},
    {"count", "{collection: missing}", "not_found", "\"missing\""},
    {"get", "{collection: c, ids: [1, -1]}", "invalid", "ids[1] must be"},
    {"get", "{collection: c, ids: [1], include: [text, score]}", "invalid",
     "include[1] is \"score\""},
    {"get", "{collection: c, ids: [1], range: [1]}", "invalid", "range must be"},
    {"get", "{collection: c, ids: [1], range: [0, -1]}", "invalid", "range must be"},
    {"get", "{collection: c, ids: [9, 1], range: [1, 3]}", "invalid",
     "past the end of the text of ids[1]"},
    {"get", "{collection: c, ids: [1], range: [1, 18446744073709551615]}", "invalid",
     "past the end"},
    {"get", "{collection: c, ids: [1], range: [0, 2]}", "invalid", "splits a character"},
    {"get", "{collection: c, ids: [1], range: [2, 1]}", "invalid", "splits a character"},
    {"scan", "{collection: c, limit: 0}", "invalid", "limit"},
    {"upsert", RECORD("7"), "invalid", "records[1] must be a map"},
    {"upsert", RECORD("{id: 1.5}"), "invalid", "records[1].id must be"},
    {"upsert", RECORD("{id: ''}"), "invalid", "records[1].id"},
    {"upsert", RECORD("{id: 1, id: 2}"), "invalid", "records[1] has a repeated key \"id\""},
    {"upsert", RECORD("{unset: []}"), "invalid", "records[1] has an unknown key \"unset\""},
    {"upsert", RECORD("{chunks: [], vector: [1, 2]}"), "invalid",
     "records[1].chunks take the place"},
    {"upsert", RECORD("{chunks: [{start: 0, length: 1, vector: [1, 2]}]}"), "invalid",
     "past the end"},
    {"upsert", CHUNK("7"), "invalid", "records[1].chunks[1] must be a map"},
    {"upsert", CHUNK("{start: 0, length: 1}"), "invalid",
     "records[1].chunks[1].vector is required"},
    {"upsert", CHUNK("{start: 0, length: 1, vector: [1]}"), "invalid",
     "records[1].chunks[1].vector has 1"},
    {"upsert", CHUNK("{start: 0, length: 1, vector: []}"), "invalid",
     "records[1].chunks[1].vector"},
    {"upsert", CHUNK("{start: 1, length: 3, vector: [1, 2]}"), "invalid",
     "records[1].chunks[1], at 1 for 3 bytes, goes past the end"},
    {"upsert", CHUNK("{start: 4294967296, length: 0, vector: [1, 2]}"), "invalid",
     "records[1].chunks[1].start"},
    {"upsert", CHUNK("{start: 2, length: 1, vector: [1, 2]}"), "invalid", "splits a character"},
    {"upsert", CHUNK("{start: 0, length: 2, vector: [1, 2]}"), "invalid", "splits a character"},
    {"upsert", RECORD("{text: '\xff'}"), "invalid", "records[1].text"},
    {"upsert", RECORD("{attrs: {a: 1, a: 2}}"), "invalid", "records[1].attrs"},
    {"upsert", RECORD("{attrs: {a: <00>}}"), "invalid", "records[1].attrs"},
    {"upsert", RECORD("{vector: [1, 2, 3]}"), "invalid", "records[1].vector has 3 components"},
    {"upsert", RECORD("{vector: []}"), "invalid", "records[1].vector"},
    {"upsert", RECORD("{vector: <000000>}"), "invalid", "records[1].vector"},
    {"upsert", RECORD("{vector: <0000c07f00000000>}"), "invalid", "records[1].vector"},
    {"upsert", RECORD("{vector: [1, true]}"), "invalid", "records[1].vector[1] must be a number"},
    {"upsert", RECORD("{vector: [nan, 1]}"), "invalid", "records[1].vector[0]"},
    {"upsert", RECORD("{vector: [1, -1000000000000001]}"), "invalid", "records[1].vector[1]"},
    {"update", "{collection: c, records: [{text: t}]}", "invalid", "records[0].id is required"},
    {"update", "{collection: c, records: [{id: 1, remove: [id]}]}", "invalid",
     "records[0].remove[0]"},
    {"update", "{collection: c, records: [{id: 1, text: t}, {id: 2}]}", "not_found", "records[1]"},
    {"update", "{collection: c, records: [{id: 1, chunks: [], remove: [vector]}]}", "invalid",
     "both given and removed"},
    {"delete_where", "{collection: c, filter: {}}", "invalid", "filter"},
    {"set_meta", "{collection: c, meta: {a: 1}}", "invalid", "meta"},
    {"compact", "{collection: missing}", "not_found", "\"missing\""},
    {"create_collection", "{collection: c, dim: 3}", "conflict", "\"c\""},
    {"create_collection", "{collection: 'a\tb'}", "invalid", "control"},
    {"create_collection", CREATE("dim: 0"), "invalid", "dim is 0"},
    {"create_collection", CREATE("dim: 4294967298"), "invalid", "16384"},
    {"create_collection", CREATE("metric: l2"), "invalid", "metric is \"l2\""},
    {"create_collection", CREATE("storage: f16"), "invalid", "must be f32 or int8"},
    {"create_collection", CREATE("storage: int8, metric: hamming"), "invalid",
     "not for the metric hamming"},
    {"create_collection", CREATE("storage: int8, metric: manhattan"), "invalid", "manhattan"},
    {"create_collection", "{collection: c, storage: int8}", "conflict", "storage f32, not int8"},
    {"create_collection", CREATE("index: {kind: ivf, lists: 0}"), "invalid", "index.lists is 0"},
    {"create_collection", CREATE("index: {kind: ivf, codes: sq8}"), "invalid", "sq4, binary or pq"},
    {"create_collection", CREATE("index: {kind: ivf, codes: sq4, pq_subvectors: 2}"), "invalid",
     "needs the codes pq"},
    {"create_collection", CREATE("dim: 4, index: {kind: ivf, pq_subvectors: 5}"), "invalid",
     "index.pq_subvectors is 5; it must be from 1 to 4"},
    {"configure", "{collection: c, index: {kind: ivf, pq_subvectors: 3}}", "invalid",
     "from 1 to 2"},
    {"create_collection", CREATE("index: {kind: ivf, ef: 4}"), "invalid", "need the kind hnsw"},
    {"create_collection", CREATE("index: {kind: auto, seed: 4}"), "invalid", "hnsw or ivf"},
    {"create_collection", CREATE("index: {kind: hnsw, m: 1}"), "invalid", "index.m is 1"},
    {"create_collection", CREATE("index: {kind: hnsw, m: 257}"), "invalid", "from 2 to 256"},
    {"create_collection", CREATE("index: {kind: hnsw, lists: 4}"), "invalid", "need the kind ivf"},
    {"create_collection", CREATE("index: {kind: flat, m: 8}"), "invalid", "need the kind hnsw"},
    {"create_collection", CREATE("index: {kind: flat, n: 8}"), "invalid",
     "index has an unknown key \"n\""},
    {"create_collection", CREATE("text: {language: klingon}"), "invalid",
     "text.language is \"klingon\""},
    {"create_collection", CREATE("text: {language: ''}"), "invalid", "Snowball"},
    {"create_collection", CREATE("text: {language: englishenglishenglish}"), "invalid", "Snowball"},
    {"create_collection", CREATE("text: {k1: -1}"), "invalid", "text.k1 is -1"},
    {"create_collection", CREATE("text: {b: nan}"), "invalid", "text.b"},
    {"search", "{collection: c}", "invalid", "vector or text is required"},
    {"search", "{collection: [c, 1], vector: [1, 2]}", "invalid", "collection[1] must be a string"},
    {"search", "{collection: c, vector: [1]}", "invalid", "vector has 1"},
    {"search", QUERY("k: -1"), "invalid", "k must be an unsigned integer"},
    {"search", QUERY("k: 10001"), "too_large", "10000"},
    {"search", QUERY("offset: 4294967296"), "too_large", "100000"},
    {"search", QUERY("min_score: nan"), "invalid", "min_score"},
    {"search", QUERY("exact: 1"), "invalid", "exact must be a bool"},
    {"search", QUERY("text: '\xff'"), "invalid", "UTF-8"},
    {"search", "{text: words, max_distance: 1}", "invalid", "max_distance needs a vector"},
    {"search", "{collection: missing, text: words}", "not_found", "\"missing\""},
    {"search", QUERY("text: words, fusion: max"), "invalid", "fusion is \"max\""},
    {"search", QUERY("text: words, alpha: 1.5"), "invalid", "alpha is 1.5"},
    {"search", QUERY("text: words, depth: 0"), "invalid", "depth is 0"},
    {"search", QUERY("per_record: 0"), "invalid", "per_record is 0"},
    {"search", QUERY("recall: 0"), "invalid", "recall is 0"},
    {"search", QUERY("recall: 1.01"), "invalid", "at most 1"},
    {"search", QUERY("ef: 100001"), "invalid", "from 1 to 100000"},
    {"search_many", "{queries: [" QUERY("") ", " QUERY("probes: 0") "]}", "invalid",
     "queries[1].probes is 0"},
    {"search_many", "{queries: [" QUERY("") ", {collection: c, vector: [1]}]}", "invalid",
     "invalid: queries[1]"},
    {"search_many", "{queries: [{collection: x, vector: [1]}]}", "not_found", "queries[0]"},
    {"batch", BATCH("[clear]"), "invalid", "ops[1] must be [method, arguments]"},
    {"batch", BATCH("[clear, [{collection: c}]]"), "invalid",
     "ops[1] has a list for its arguments"},
    {"batch", BATCH("[count, {collection: c}]"), "invalid", "ops[1] calls \"count\""},
    {"batch", BATCH("[batch, {ops: []}]"), "invalid", "ops[1] calls \"batch\""},
    {"batch", BATCH("[upsert, " RECORD("{id: []}") "]"), "invalid", "ops[1].records[1].id"},
    {"batch", BATCH("[upsert, " RECORD("{vector: [1]}") "]"), "invalid",
     "ops[1].records[1].vector"},
    {"batch", BATCH("[clear, {collection: x}]"), "not_found", "ops[1]: "},
};

/* Each of these ends its connection. Those with a code have the msgid 7. */
static const struct {
    const char *bytes;
    size_t size;
    const char *code;
    const char *words;
} bad_streams[] = {
    {BYTES("GET / HTTP/1.1\r\n"), NULL, NULL},
    {BYTES("\xdb\x00\x10\x00\x00"), NULL, NULL},
    {BYTES("\x90"), NULL, NULL},
    {BYTES("\xc1"), NULL, NULL},
    {BYTES("\x94\x00\xff\xa4info\x90"), NULL, NULL},
    {BYTES("\x94\x01\x07\xc0\x80"), "invalid", "a request must be"},
    {BYTES("\x93\x00\x07\xa4info"), "invalid", "a request must be"},
    {BYTES("\x94\x00\x07\x05\x90"), "invalid", "a request must be"},
    {BYTES("\x94\x00\x07\xa4info\x80"), "invalid", "a request must be"},
    {BYTES("\x94\x00\x07\xa4info\x91\xc1"), "invalid", "not MessagePack"},
    {BYTES("\x94\x00\x07\xa4info\x91\xc6\xff\xff\xff\xff"), "too_large", "64 MiB"},
    {BYTES("\x94\x00\x07\xa4info\xdd\x10\x00\x00\x00"), "too_large", "8000000"},
    {BYTES("\x94\x00\x07\xa4info\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91"
           "\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91\x91"),
     "too_large", "32 levels"},
};

START_TEST(a_bad_request_is_refused_and_changes_nothing)
{
    struct served served = start_in_memory();
    call(&served.rpc, "upsert",
         "{collection: c, records: [{id: 1, vector: [1, 2], text: 'a\xc3\xa9'}]}");
    for (size_t i = 0; i < LENGTH(bad_requests); i++)
        expect_error(&served.rpc, bad_requests[i].method, bad_requests[i].args,
                     bad_requests[i].code, bad_requests[i].words);
    expect(&served.rpc, "stats", "", text_of("{seq: 1, errors: %zu}", LENGTH(bad_requests)));
    expect(&served.rpc, "collections", "", "{collections: [{name: c, count: 1}]}");
    stop(&served);
}
END_TEST

START_TEST(what_is_not_a_request_ends_the_connection)
{
    struct served served = start_in_memory();
    for (size_t i = 0; i < LENGTH(bad_streams); i++) {
        struct rpc rpc = rpc_open(served.daemon.socket);
        ck_assert(rpc_write(&rpc, bad_streams[i].bytes, bad_streams[i].size));
        struct rpc_reply reply;
        if (bad_streams[i].code != NULL) {
            reply = receive(&rpc);
            ck_assert_uint_eq(reply.msgid, 7);
            check_error(&reply, bad_streams[i].code, bad_streams[i].words);
        }
        ck_assert_msg(!rpc_receive(&rpc, &reply), "stream %zu got \"%s\"", i, reply.error);
        rpc_close(&rpc);
    }
    await_figure(&served.rpc, "connections", 1, 1);
    stop(&served);
}
END_TEST

START_TEST(requests_before_the_nonsense_are_answered)
{
    struct served served = start_in_memory();
    msgpack_sbuffer out = {0};
    queue(&served.rpc, &out, "create_collection", "{collection: c}");
    notation_pack(&out, "nonsense");
    queue(&served.rpc, &out, "info", "");
    send_queued(&served.rpc, &out);

    struct rpc_reply reply = receive(&served.rpc);
    notation_check(&reply.result, "{created: true}");
    ck_assert(!rpc_receive(&served.rpc, &reply));
    stop(&served);
}
END_TEST

START_TEST(notifications_are_ignored_and_two_maps_are_refused)
{
    struct served served = start_in_memory();
    msgpack_sbuffer out = {0};
    notation_pack(&out, "[2, create_collection, [{collection: c}]] [0, 7, info, [{}, {}]]");
    send_queued(&served.rpc, &out);
    const struct rpc_reply reply = receive(&served.rpc);
    check_error(&reply, "invalid", "one map");
    expect(&served.rpc, "collections", "", "{collections: []}");
    stop(&served);
}
END_TEST

START_TEST(a_message_that_is_cut_short_gets_an_error)
{
    struct served served = start_in_memory();
    ck_assert(rpc_write(&served.rpc, BYTES("\x94\x00\x07\xa4in")));
    shutdown(served.rpc.fd, SHUT_WR);
    const struct rpc_reply reply = receive(&served.rpc);
    check_error(&reply, "invalid", "cut short");
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_bad_request_is_refused_and_changes_nothing);
    tcase_add_test(tests, what_is_not_a_request_ends_the_connection);
    tcase_add_test(tests, requests_before_the_nonsense_are_answered);
    tcase_add_test(tests, notifications_are_ignored_and_two_maps_are_refused);
    tcase_add_test(tests, a_message_that_is_cut_short_gets_an_error);
}
