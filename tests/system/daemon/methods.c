/* Each method's arguments and results, as they cross the wire. */
#include "proto/methods.h"
#include "system/daemon/talk.h"

#include <sys/stat.h>

static struct served served;
static struct rpc *const rpc = &served.rpc;

static void set_up(void)
{
    served = start_in_memory();
    call(rpc, "create_collection", "{collection: c, metric: euclidean}");
    call(rpc, "upsert",
         "{collection: c, records: ["
         "{id: 2, vector: [0, 0], text: 'h\xc3\xa9llo', attrs: {n: 1, f: 1.0}},"
         "{id: 10, vector: [3, 4], attrs: {n: 2}}, {id: a, vector: [6.0, 8]}]}");
}

static void tear_down(void)
{
    stop(&served);
}

START_TEST(info_describes_the_daemon)
{
    expect(rpc, "info", "",
           text_of("{protocol: 1, role: writer, pid: %d, seq: 2, dir: nil, version: '%s',"
                   "limits: {message_bytes: 67108864, k: 10000}}",
                   served.daemon.pid, NIDUS_VERSION));
    expect(rpc, "health", "{}", "{status: ok, reasons: []}");
    expect(rpc, "stats", "", "{seq: 2, collections: 1, errors: 0}");

    const char *dir = scratch_directory();
    struct served writer = start_writer(dir);
    struct stat status;
    ck_assert_int_eq(stat(dir, &status), 0);
    expect(&writer.rpc, "info", "",
           text_of("{dir: {device: %ju, inode: %ju}}", (uintmax_t)status.st_dev,
                   (uintmax_t)status.st_ino));
    stop(&writer);
}
END_TEST

START_TEST(info_lists_exactly_the_methods_that_are_served)
{
    const msgpack_object info = call(rpc, "info", "");
    const msgpack_object_array listed = rpc_find(&info, "methods")->via.array;
    struct rpc other = rpc_open(served.daemon.socket);
    for (size_t i = 0; i < METHOD_TOTAL; i++) {
        bool is_listed = false;
        for (uint32_t j = 0; j < listed.size; j++)
            is_listed |= method_find(listed.ptr[j].via.str.ptr, listed.ptr[j].via.str.size) ==
                         &method_table[i];
        const struct rpc_reply reply = rpc_call(&other, method_table[i].name, NULL, 0);
        ck_assert_int_eq(is_listed, strstr(reply.error, "unknown_method") == NULL);
    }
    rpc_close(&other);
}
END_TEST

START_TEST(collections_are_created_described_renamed_and_dropped)
{
    const char *settings =
        "{collection: b, dim: 8, metric: hamming, storage: f32, index: {kind: flat},"
        "text: {language: english, k1: 1.2, b: 0.75}}";
    expect(rpc, "create_collection", settings, "{created: true, seq: 3}");
    expect(rpc, "create_collection", "{collection: b, dim: nil}", "{created: false}");
    expect(rpc, "describe", "{collection: b}",
           "{name: b, dim: 8, metric: hamming, storage: f32, index: {kind: flat}, count: 0, "
           "vectors: 0,"
           "unindexed: 0, deleted: 0, text: {language: english, k1: 1.2, b: 0.75}}");
    call(rpc, "create_collection", "{collection: a}");
    expect(rpc, "collections", "",
           "{collections: [{name: a, dim: nil, metric: cosine, index: {kind: auto}}, {name: b}, "
           "{name: c, count: 3}]}");

    expect_error(rpc, "rename_collection", "{collection: c, to: a}", "conflict", "\"a\"");
    call(rpc, "rename_collection", "{collection: c, to: a, replace: true}");
    expect(rpc, "drop_collection", "{collection: b}", "{dropped: true}");
    expect(rpc, "drop_collection", "{collection: b}", "{dropped: false}");
    expect(rpc, "collections", "", "{collections: [{name: a, count: 3}]}");
}
END_TEST

START_TEST(meta_is_replaced_and_outlives_clear)
{
    expect(rpc, "get_meta", "{collection: c}", "{meta: {}}");
    call(rpc, "set_meta", "{collection: c, meta: {old: x}}");
    call(rpc, "set_meta", "{collection: c, meta: {model: m}}");
    expect(rpc, "clear", "{collection: c}", "{count: 3}");
    expect(rpc, "get_meta", "{collection: c}", "{meta: {model: m, old: absent}}");
}
END_TEST

START_TEST(ids_come_back_in_the_type_last_written)
{
    expect(rpc, "upsert",
           "{collection: c, records: [{id: '2'}, {id: <61>}, {id: 0}, {id: 18446744073709551615}]}",
           "{count: 4, replaced: 2, ids: ['2', <61>, 0, 18446744073709551615]}");
    expect(rpc, "get", "{collection: c, ids: [2, a, '0', missing, '18446744073709551615']}",
           "{records: [{id: '2', text: absent}, {id: <61>}, {id: 0}, nil, {id: "
           "18446744073709551615}]}");
}
END_TEST

START_TEST(a_record_without_an_id_gets_a_uuid)
{
    const msgpack_object result =
        call(rpc, "upsert", "{collection: c, records: [{text: t}, {id: nil}]}");
    const msgpack_object_str id = rpc_find(&result, "ids")->via.array.ptr[0].via.str;
    ck_assert_uint_eq(id.size, 36);
    expect(rpc, "get", text_of("{collection: c, ids: ['%.36s']}", id.ptr),
           "{records: [{text: t}]}");
    expect(rpc, "count", "{collection: c}", "{count: 5}");
}
END_TEST

START_TEST(get_returns_the_fields_and_the_range_asked_for)
{
    expect(rpc, "get", "{collection: c, ids: [2, 10]}",
           "{records: [{text: 'h\xc3\xa9llo', attrs: {n: 1, f: 1.0}}, {vector: <0000404000008040>, "
           "text: absent}]}");
    expect(rpc, "get", "{collection: c, ids: [2], include: [attrs]}",
           "{records: [{attrs: {}, text: absent, vector: absent}]}");
    expect(rpc, "get", "{collection: c, ids: [2, 10], range: [1, 3]}",
           "{records: [{text: '\xc3\xa9l'}, {text: absent}]}");
    expect(rpc, "get", "{collection: c, ids: [2], range: [6, 0]}", "{records: [{text: ''}]}");
}
END_TEST

START_TEST(a_list_of_bits_is_packed_under_hamming)
{
    call(rpc, "create_collection", "{collection: h, metric: hamming}");
    call(rpc, "upsert", "{collection: h, records: [{id: 1, vector: [1, 0, 0, 0, 0, 0, 1, 1]}]}");
    expect(rpc, "search", "{collection: h, vector: <80>, include: [vector]}",
           "{hits: [{vector: <83>, distance: 2.0}]}");
}
END_TEST

START_TEST(update_merges_unsets_and_removes)
{
    expect(rpc, "update",
           "{collection: c, records: [{id: 2, attrs: {new: nil}, unset: [f], remove: [text]}]}",
           "{count: 1}");
    expect(rpc, "get", "{collection: c, ids: [2]}",
           "{records: [{attrs: {n: 1, new: nil, f: absent}, text: absent, vector: "
           "<0000000000000000>}]}");
}
END_TEST

START_TEST(deletes_count_what_they_remove)
{
    expect(rpc, "delete", "{collection: c, ids: []}", "{count: 0}");
    expect(rpc, "delete", "{collection: c, ids: ['2', 99]}", "{count: 1}");
    expect(rpc, "count", "{collection: c, filter: {n: {$gte: 1}}}", "{count: 1}");
    expect(rpc, "delete_where", "{collection: c, filter: {n: 2}}", "{count: 1}");
    call(rpc, "compact", "{collection: c}");
    expect(rpc, "describe", "{collection: c}", "{count: 1, deleted: 0, unindexed: 0}");
}
END_TEST

START_TEST(scan_pages_in_key_order)
{
    expect(rpc, "scan", "{collection: c, limit: 2}", "{records: [{id: 10}, {id: 2}], next: <32>}");
    expect(rpc, "scan", "{collection: c, limit: 1, after: <32>}",
           "{records: [{id: a}], next: nil}");
    expect(rpc, "scan", "{collection: c, filter: {n: 1}, include: []}",
           "{records: [{id: 2, attrs: absent}], next: nil}");
}
END_TEST

START_TEST(search_takes_every_argument)
{
    expect(rpc, "search", "{collection: c, vector: [0, 0], exact: false, text: nil}",
           "{exact: true, seq: 2, total: absent, skipped: absent, hits: [{id: 2, attrs: {n: 1}, "
           "vector: absent},"
           "{collection: c, id: 10, score: -5.0, distance: 5.0}, {id: a}]}");
    expect(rpc, "search", "{collection: [c], vector: [0, 0], k: 1, offset: 1, total: true}",
           "{hits: [{id: 10}], total: 3}");
    expect(rpc, "search", "{collection: c, vector: [0, 0], min_score: -4}", "{hits: [{id: 2}]}");
    expect(rpc, "search", "{collection: c, vector: [6, 8], max_distance: 0}", "{hits: [{id: a}]}");
    expect(rpc, "search", "{collection: c, vector: [0, 0], filter: {n: 2}}", "{hits: [{id: 10}]}");

    call(rpc, "upsert", "{collection: wide, records: [{vector: [1, 2, 3]}]}");
    expect(rpc, "search", "{vector: [3, 4], k: 1}", "{hits: [{id: 10}], skipped: [wide]}");
    expect(rpc, "search_many",
           "{queries: [{vector: [3, 4], k: 1}, {collection: c, vector: [6, 8], k: 1}]}",
           "{results: [{hits: [{id: 10}]}, {hits: [{id: a}]}]}");
    expect(rpc, "search_many", "{queries: []}", "{results: []}");
}
END_TEST

START_TEST(a_batch_is_one_commit_whose_ops_see_each_other)
{
    expect(rpc, "batch",
           "{ops: [[upsert, {collection: d, records: [{id: 1}]}], [rename_collection, {collection: "
           "d, to: e}],"
           "[delete, {collection: e, ids: [1]}], [clear, {collection: c}]]}",
           "{seq: 3, results: [{ids: [1]}, {}, {count: 1}, {count: 3}]}");
    expect(rpc, "flush", "", "{seq: 3}");
    expect(rpc, "batch", "{ops: []}", "{results: []}");
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, set_up, tear_down);
    tcase_add_test(tests, info_describes_the_daemon);
    tcase_add_test(tests, info_lists_exactly_the_methods_that_are_served);
    tcase_add_test(tests, collections_are_created_described_renamed_and_dropped);
    tcase_add_test(tests, meta_is_replaced_and_outlives_clear);
    tcase_add_test(tests, ids_come_back_in_the_type_last_written);
    tcase_add_test(tests, a_record_without_an_id_gets_a_uuid);
    tcase_add_test(tests, get_returns_the_fields_and_the_range_asked_for);
    tcase_add_test(tests, a_list_of_bits_is_packed_under_hamming);
    tcase_add_test(tests, update_merges_unsets_and_removes);
    tcase_add_test(tests, deletes_count_what_they_remove);
    tcase_add_test(tests, scan_pages_in_key_order);
    tcase_add_test(tests, search_takes_every_argument);
    tcase_add_test(tests, a_batch_is_one_commit_whose_ops_see_each_other);
}
