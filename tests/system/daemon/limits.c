/* Each limit of the protocol, at its value and one past it, with the daemon's memory capped. */
#include "system/daemon/talk.h"

#include <stdio.h>

enum { CAP_BYTES = 512 * MEBIBYTE };

/* Each packs a value of the given size, in the unit that its limit counts. */
typedef void (*filler_fn)(msgpack_packer *packer, size_t size);

static void pack_run(msgpack_packer *packer, int byte, size_t count)
{
    char *run = memset(malloc(count + 1), byte, count);
    msgpack_sbuffer_write(packer->data, run, count);
    free(run);
}

static void string(msgpack_packer *packer, size_t size)
{
    msgpack_pack_str(packer, size);
    pack_run(packer, 'x', size);
}

static void bin(msgpack_packer *packer, size_t size)
{
    msgpack_pack_bin(packer, size);
    pack_run(packer, 0, size);
}

static void floats(msgpack_packer *packer, size_t size)
{
    bin(packer, size * sizeof(float));
}

static void number(msgpack_packer *packer, size_t size)
{
    msgpack_pack_uint64(packer, size);
}

static void zeros(msgpack_packer *packer, size_t size)
{
    msgpack_pack_array(packer, size);
    pack_run(packer, 0, size);
}

static void nested_lists(msgpack_packer *packer, size_t size)
{
    for (size_t i = 1; i <= size; i++)
        msgpack_pack_array(packer, i < size);
}

static void filters(msgpack_packer *packer, size_t size)
{
    pack_copies(packer, size, "{a: 1}");
}

static void chunks(msgpack_packer *packer, size_t size)
{
    pack_copies(packer, size, "{start: 0, length: 0, vector: [1]}");
}

/* Only with chunks can a record reach its limit before one of its fields does. */
static void record(msgpack_packer *packer, size_t size)
{
    enum { DIM = 16384, CHUNKS = 760 };
    msgpack_pack_map(packer, 3);
    notation_pack(packer->data, "id: 1, text:");
    string(packer, size - strlen("1") - sizeof(float) * CHUNKS * DIM);
    notation_pack(packer->data, "chunks:");
    msgpack_pack_array(packer, CHUNKS);
    for (size_t i = 0; i < CHUNKS; i++) {
        msgpack_pack_map(packer, 3);
        notation_pack(packer->data, "start: 0, length: 1, vector:");
        floats(packer, DIM);
    }
}

#define RECORD(fields) "{collection: c, records: [{" fields "}]}"
#define FILTER(filter) "{collection: c, filter: " filter "}"

/* `{a: @}` takes 8 bytes besides a long string. */
enum { LONGEST_ATTRIBUTE = MEBIBYTE - 8 };

static const struct limit {
    const char *method;
    const char *args; /* the filler's value takes the place of @ */
    filler_fn filler;
    size_t most;
    const char *words; /* in the refusal */
} limits[] = {
    {"upsert", RECORD("id: @"), string, 1024, "records[0].id has 1025 bytes; the limit is 1024"},
    {"upsert", RECORD("id: @"), bin, 1024, "the limit is 1024"},
    {"get", "{collection: c, ids: [@]}", string, 1024, "the limit is 1024"},
    {"delete", "{collection: c, ids: [@]}", bin, 1024, "the limit is 1024"},
    {"create_collection", "{collection: @}", string, 255, "the limit is 255"},
    {"rename_collection", "{collection: spare, to: @, replace: true}", string, 255, "is 255"},
    {"upsert", "{collection: wide, records: [{vector: @}]}", floats, 16384, "the limit is 16384"},
    {"upsert", "{collection: wider, records: [{vector: @}]}", zeros, 16384, "the limit is 16384"},
    {"upsert", RECORD("text: @"), string, 16 * MEBIBYTE, "the limit is 16777216"},
    {"update", RECORD("id: 1, text: @"), string, 16 * MEBIBYTE, "the limit is 16777216"},
    {"upsert", RECORD("attrs: {a: @}"), string, LONGEST_ATTRIBUTE, "the limit is 1048576"},
    /* With the 3 bytes of the attribute that it has already. */
    {"update", RECORD("id: 2, attrs: {a: @}"), string, LONGEST_ATTRIBUTE - 3, "is 1048576"},
    {"set_meta", "{collection: c, meta: {a: @}}", string, LONGEST_ATTRIBUTE, "is 1048576"},
    {"upsert", RECORD("attrs: {a: @}"), nested_lists, 16 - 1, "16 levels"},
    {"search", "{collection: c, vector: [1], k: @}", number, 10000, "the limit is 10000"},
    {"search", "{collection: c, vector: [1], offset: @}", number, 100000, "the limit is 100000"},
    {"upsert", RECORD("chunks: @"), chunks, 65536, "records[0].chunks has 65537 items"},
    {"search", "{collection: wide, text: @}", string, 65536, "the limit is 65536"},
    {"search", "{collection: c, vector: [1], depth: @}", number, 110000, "the limit is 110000"},
    {"count", FILTER("{$or: @}"), filters, 1024, "1024"},
    {"count", FILTER("{a: {$in: @}}"), zeros, 100000, "100000"},
    {"count", FILTER("{a: {$in: [1], $all: @}}"), zeros, 100000 - 1, "100000"},
    {"count", FILTER("{a: {$glob: @}}"), string, 1024, "1024"},
};

/* Past these the connection is closed too. Their sizes leave room for the rest of the message. */
static const struct limit wire_limits[] = {
    {"count", FILTER("{a: @}"), string, PROTO_MAX_BYTES - 39, "64 MiB"},
    {"delete", "{collection: c, ids: @}", zeros, PROTO_MAX_VALUES - 10, "8000000"},
    {"count", FILTER("{a: @}"), nested_lists, PROTO_MAX_DEPTH - 4, "32 levels"},
};

static struct served start_capped(size_t bytes)
{
    struct served served = start_writer(scratch_directory());
    call(&served.rpc, "upsert", RECORD("id: 1, vector: [1]}, {id: 2, attrs: {b: 1}"));
    call(&served.rpc, "create_collection", "{collection: spare}");
    cap_memory(&served.daemon, bytes);
    return served;
}

static struct rpc_reply try_size(struct rpc *rpc, const struct limit *limit, size_t size)
{
    static const char mark[] = "\xa1@";
    msgpack_sbuffer shape = {0};
    notation_pack(&shape, limit->args);
    const char *at = memmem(shape.data, shape.size, mark, strlen(mark));
    if (at == NULL || at == shape.data)
        abort();
    const size_t before = (size_t)(at - shape.data);

    msgpack_sbuffer args = {0};
    msgpack_packer packer = {&args, msgpack_sbuffer_write};
    msgpack_pack_bin_body(&packer, shape.data, before);
    limit->filler(&packer, size);
    msgpack_pack_bin_body(&packer, at + strlen(mark), shape.size - before - strlen(mark));
    msgpack_sbuffer_destroy(&shape);
    return call_packed(rpc, limit->method, &args);
}

static void check_served(struct rpc *rpc, const struct limit *limit, size_t size)
{
    const struct rpc_reply reply = try_size(rpc, limit, size);
    ck_assert_msg(reply.error[0] == '\0', "%s %s: %s", limit->method, limit->args, reply.error);
}

START_TEST(one_past_a_limit_changes_nothing_and_the_limit_itself_is_served)
{
    struct served served = start_capped(CAP_BYTES);
    for (const struct limit *limit = limits; limit < limits + LENGTH(limits); limit++) {
        const uint64_t seq = figure(&served.rpc, "info", "", "seq");
        const struct rpc_reply reply = try_size(&served.rpc, limit, limit->most + 1);
        check_error(&reply, "too_large", limit->words);
        ck_assert_uint_eq(figure(&served.rpc, "info", "", "seq"), seq);
        check_served(&served.rpc, limit, limit->most);
    }
    stop(&served);
}
END_TEST

START_TEST(a_record_may_have_48_mebibytes_and_no_more)
{
    static const struct limit whole = {
        .method = "upsert", .args = "{collection: wide, records: [@]}", .filler = record};
    struct served served = start_capped(CAP_BYTES);
    const struct rpc_reply reply = try_size(&served.rpc, &whole, 48 * MEBIBYTE + 1);
    check_error(&reply, "too_large",
                "records[0]: the record has 50331649 bytes; the limit is 50331648");
    check_served(&served.rpc, &whole, 48 * MEBIBYTE);
    expect_error(&served.rpc, "update", "{collection: wide, records: [{id: 1, attrs: {}}]}",
                 "too_large", "the limit is 50331648");
    call(&served.rpc, "get", "{collection: wide, ids: [1]}");
    call(&served.rpc, "drop_collection", "{collection: wide}");
    stop(&served);
}
END_TEST

START_TEST(a_size_outside_its_range_is_invalid)
{
    static const struct limit least[] = {
        {"upsert", RECORD("id: @"), bin, 1, "1 to 1024"},
        {"create_collection", "{collection: @}", string, 1, "1 to 255"},
    };
    struct served served = start_capped(CAP_BYTES);
    for (size_t i = 0; i < LENGTH(least); i++) {
        const struct rpc_reply reply = try_size(&served.rpc, &least[i], 0);
        check_error(&reply, "invalid", least[i].words);
        check_served(&served.rpc, &least[i], 1);
    }
    expect_error(&served.rpc, "create_collection", "{collection: d, dim: 16385}", "invalid",
                 "16384");
    call(&served.rpc, "create_collection", "{collection: d, dim: 16384}");
    stop(&served);
}
END_TEST

START_TEST(a_message_at_a_wire_limit_is_served_and_one_past_it_ends_the_connection)
{
    const struct limit *limit = &wire_limits[_i];
    struct served served = start_capped(CAP_BYTES);
    check_served(&served.rpc, limit, limit->most);
    struct rpc_reply reply = try_size(&served.rpc, limit, limit->most + 1);
    check_error(&reply, "too_large", limit->words);
    ck_assert(!rpc_receive(&served.rpc, &reply));
    stop(&served);
}
END_TEST

START_TEST(a_reply_may_have_64_mebibytes_and_no_more)
{
    enum { COPIES = 4, SAMPLE_BYTES = 1 << 16 };
    static const struct limit range = {.method = "get",
                                       .args = "{collection: t, ids: [0, 0, 0, 0], range: [0, @]}",
                                       .filler = number};
    struct served served = start_capped(CAP_BYTES);
    load_texts(&served.rpc, "t", 1, 16 * MEBIBYTE);
    check_served(&served.rpc, &range, SAMPLE_BYTES);
    const size_t most = SAMPLE_BYTES + (PROTO_MAX_BYTES - served.rpc.consumed) / COPIES;

    const struct rpc_reply reply = try_size(&served.rpc, &range, most + 1);
    check_error(&reply, "too_large", "64 MiB");
    check_served(&served.rpc, &range, most);
    ck_assert_uint_gt(served.rpc.consumed + COPIES, PROTO_MAX_BYTES);
    stop(&served);
}
END_TEST

START_TEST(a_reply_may_have_8_million_values_and_no_more)
{
    enum { COPIES = 8, AROUND_RECORDS = 7, AROUND_LIST = 7 };
    enum { MOST = (PROTO_MAX_VALUES - AROUND_RECORDS) / COPIES - AROUND_LIST };
    static const struct limit list = {
        .method = "upsert", .args = RECORD("id: 1, attrs: {a: @}"), .filler = zeros};
    const char *const copies = "{collection: c, ids: [1, 1, 1, 1, 1, 1, 1, 1]}";
    struct served served = start_capped(CAP_BYTES);
    check_served(&served.rpc, &list, MOST + 1);
    expect_error(&served.rpc, "get", copies, "too_large", "8000000");
    check_served(&served.rpc, &list, MOST);
    call(&served.rpc, "get", copies);
    stop(&served);
}
END_TEST

/* A small request, of which each change stores a record of 16 MiB again. */
static struct rpc_reply update_many_times(struct rpc *rpc, size_t times)
{
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, NULL, "ops");
    pack_copies(&packer, times, "[update, {collection: t, records: [{id: 0, attrs: {a: 1}}]}]");
    return call_packed(rpc, "batch", &args);
}

START_TEST(what_does_not_fit_in_memory_is_refused_and_the_rest_goes_on)
{
    static const struct limit copies = {
        .method = "get", .args = "{collection: t, ids: @}", .filler = zeros};
    const char *dir = scratch_directory();
    struct served served = start_writer(dir);
    load_texts(&served.rpc, "t", 1, 16 * MEBIBYTE);
    stop(&served);
    served = start_writer(dir);
    cap_memory(&served.daemon, 24 * MEBIBYTE);

    struct rpc_reply reply = update_many_times(&served.rpc, 100);
    check_error(&reply, "no_space", "memory");
    reply = try_size(&served.rpc, &copies, 3); /* its reply */
    check_error(&reply, "no_space", "memory");
    reply = try_size(&served.rpc, &copies, 2000000); /* its ids, once they are decoded */
    check_error(&reply, "no_space", "memory");

    struct rpc other = rpc_open(served.daemon.socket);
    reply = try_size(&other, &wire_limits[0], 40 * MEBIBYTE); /* the message itself */
    check_error(&reply, "no_space", "memory");
    rpc_close(&other);

    expect(&served.rpc, "upsert", RECORD("id: 1"), "{seq: 2}");
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, one_past_a_limit_changes_nothing_and_the_limit_itself_is_served);
    tcase_add_test(tests, a_size_outside_its_range_is_invalid);
    if (CAN_CAP_MEMORY)
        tcase_add_test(tests, what_does_not_fit_in_memory_is_refused_and_the_rest_goes_on);
    else
        puts("skipped the cap on memory, which a sanitizer cannot run under");
    if (bulk_tests_are_wanted()) {
        tcase_add_loop_test(tests,
                            a_message_at_a_wire_limit_is_served_and_one_past_it_ends_the_connection,
                            0, LENGTH(wire_limits));
        tcase_add_test(tests, a_record_may_have_48_mebibytes_and_no_more);
        tcase_add_test(tests, a_reply_may_have_64_mebibytes_and_no_more);
        tcase_add_test(tests, a_reply_may_have_8_million_values_and_no_more);
    }
}
