/* What each method does when its reply would pass the wire limits. */
#include "system/daemon/talk.h"

enum { TEXT_BYTES = 14 * MEBIBYTE };

START_TEST(get_refuses_too_many_bytes_and_scan_returns_fewer)
{
    struct served served = start_in_memory();
    struct rpc *rpc = &served.rpc;
    load_texts(rpc, "c", 1, TEXT_BYTES);
    expect_error(rpc, "get", "{collection: c, ids: [0, 0, 0, 0, 0]}", "too_large", "64 MiB");

    char *text = memset(malloc(TEXT_BYTES), 'x', TEXT_BYTES);
    for (int id = 1; id < 5; id++) {
        msgpack_sbuffer args = {0};
        msgpack_packer packer = begin_args(&args, "c", "records");
        msgpack_pack_array(&packer, 1);
        msgpack_pack_map(&packer, 2);
        notation_pack(&args, text_of("id %d text", id));
        msgpack_pack_str_with_body(&packer, text, TEXT_BYTES);
        call_packed(rpc, "upsert", &args);
    }
    free(text);
    expect(rpc, "scan", "{collection: c}",
           "{records: [{id: 0}, {id: 1}, {id: 2}, {id: 3}], next: <33>}");
    expect(rpc, "scan", "{collection: c, after: <33>}", "{records: [{id: 4}], next: nil}");
    stop(&served);
}
END_TEST

START_TEST(a_write_whose_reply_would_be_too_large_is_not_applied)
{
    struct served served = start_in_memory();
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, "c", "records");
    pack_copies(&packer, 1800000, "{}");
    const struct rpc_reply reply = call_packed(&served.rpc, "upsert", &args);
    check_error(&reply, "too_large", "reply");
    expect(&served.rpc, "collections", "", "{collections: []}");
    stop(&served);
}
END_TEST

START_TEST(search_many_stops_once_its_reply_is_too_large)
{
    struct served served = start_in_memory();
    load_texts(&served.rpc, "c", 1, MEBIBYTE);
    call(&served.rpc, "update", "{collection: c, records: [{id: 0, vector: [1]}]}");
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, NULL, "queries");
    pack_copies(&packer, 100000, "{vector: [1], k: 10000}");
    const struct rpc_reply reply = call_packed(&served.rpc, "search_many", &args);
    check_error(&reply, "too_large", "reply");
    stop(&served);
}
END_TEST

START_TEST(a_bad_query_far_down_the_list_is_named)
{
    struct served served = start_in_memory();
    call(&served.rpc, "upsert", "{collection: c, records: [{vector: [1]}]}");
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, NULL, "queries");
    pack_copies(&packer, 5000, "{vector: [1], collection: c}");
    args.data[args.size - 1] = 'x';
    const struct rpc_reply reply = call_packed(&served.rpc, "search_many", &args);
    check_error(&reply, "not_found", "not_found: queries[4999]");
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, get_refuses_too_many_bytes_and_scan_returns_fewer);
    tcase_add_test(tests, a_write_whose_reply_would_be_too_large_is_not_applied);
    tcase_add_test(tests, search_many_stops_once_its_reply_is_too_large);
    tcase_add_test(tests, a_bad_query_far_down_the_list_is_named);
}
