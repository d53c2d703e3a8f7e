/* When graphs are built, extended, kept and dropped. */
#include "cloud.h"

#include "base/hash.h"
#include "store/indexing.h"
#include "store/part_index.h"
#include "store/rewrite.h"
#include "unit/filter/notation.h"

enum { ROWS = 2000, DIM = 16, K = 10, EF = 30 };

static bool walks(nidus_store *store, const struct cloud *cloud)
{
    nidus_result *result =
        cloud_search(store, cloud->settings.dim, cloud->queries, (nidus_query){.k = K, .ef = EF});
    const bool exact = result->exact;
    nidus_results_free(result);
    return !exact;
}

START_TEST(a_write_is_found_at_once_and_indexed_later)
{
    struct cloud *cloud = cloud_new(hnsw(NIDUS_EUCLIDEAN, DIM), ROWS, 1);
    cloud_put(cloud, 0, ROWS - 100);
    cloud_settle(cloud);
    nidus_store *reader = open_reader(cloud->disk);
    cloud_put(cloud, ROWS - 100, 100);
    for (int stage = 0; stage < 2; stage++) {
        ck_assert_uint_eq(describe(reader, CLOUD).unindexed, 100);
        nidus_result *result =
            cloud_search(reader, DIM, cloud_row(cloud, ROWS - 1), (nidus_query){.k = 1});
        ck_assert_uint_eq(hit_id(&result->hits[0]), ROWS - 1);
        nidus_results_free(result);
        checkpoint(cloud->store);
    }
    cloud_settle(cloud);
    close_store(reader);
    cloud_free(cloud);
}
END_TEST

START_TEST(a_reader_and_a_new_writer_use_the_stored_graph)
{
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, DIM), ROWS, 1);
    cloud_fill(cloud);
    close_store(cloud->store);
    nidus_store *reader = open_reader(cloud->disk);
    ck_assert(walks(reader, cloud));

    cloud->store = open_writer(cloud->disk);
    merge_all(cloud->store);
    nidus_status status;
    nidus_get_status(cloud->store, &status);
    ck_assert_uint_eq(status.merges, 0);
    ck_assert(walks(cloud->store, cloud));
    close_store(reader);
    cloud_free(cloud);
}
END_TEST

START_TEST(a_growing_collection_has_few_graphs_and_no_backlog)
{
    enum { BATCH = 70, BATCHES = IS_SANITIZED ? 25 : 90 };
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, DIM), BATCH * BATCHES, 1);
    unsigned most = 0;
    struct graph_head head;
    for (uint32_t batch = 0; batch < BATCHES; batch++) {
        cloud_put(cloud, batch * BATCH, BATCH);
        cloud_settle(cloud);
        most = (unsigned)max_u64(most, cloud_graphs(cloud, &head));
    }
    ck_assert_uint_gt(most, 1);
    ck_assert_uint_le(most, MOST_INDEXES);
    ck_assert_double_ge(cloud_survey(cloud, (nidus_query){.k = K}).recall, 0.97);
    cloud_compact(cloud);
    ck_assert_uint_eq(cloud_graphs(cloud, &head), 1);
    cloud_free(cloud);
}
END_TEST

START_TEST(a_merge_extends_a_graph_until_it_is_worn)
{
    static const double wears[] = {0.1, 0.1 + 1 / 9.0, 0};
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, DIM), ROWS, 1);
    cloud_fill(cloud);
    for (uint32_t i = 0; i < COUNT_OF(wears); i++) {
        cloud_erase(cloud, i * ROWS / 10, ROWS / 10);
        cloud_compact(cloud);
        struct graph_head head;
        ck_assert_uint_eq(cloud_graphs(cloud, &head), 1);
        ck_assert_double_eq_tol(head.wear, wears[i], 1e-4);
    }
    cloud_free(cloud);
}
END_TEST

START_TEST(the_old_graphs_serve_until_configure_has_built_the_new)
{
    const nidus_settings flat = {.metric = NIDUS_COSINE, .dim = DIM, .index = NIDUS_INDEX_FLAT};
    struct cloud *cloud = cloud_new(flat, ROWS, 1);
    struct graph_head head;
    cloud_put(cloud, 0, ROWS - 100);
    cloud_settle(cloud);
    ck_assert_uint_eq(cloud_graphs(cloud, &head), 0);

    cloud_configure(cloud, (nidus_settings){.index = NIDUS_INDEX_HNSW, .m = 6});
    ck_assert(!walks(cloud->store, cloud));
    cloud_settle(cloud);
    cloud_put(cloud, ROWS - 100, 100);
    cloud_settle(cloud);
    ck_assert_uint_eq(cloud_graphs(cloud, &head), 2);

    cloud_configure(cloud, (nidus_settings){.index = NIDUS_INDEX_HNSW, .m = 9, .ef = 50});
    checkpoint(cloud->store);
    ck_assert(walks(cloud->store, cloud));
    ck_assert_uint_eq(describe(cloud->store, CLOUD).unindexed, ROWS);
    bool merged = false;
    nidus_error err;
    assert_ok(merge_run(cloud->store->writer, &merged, &err));
    ck_assert_uint_eq(cloud_graphs(cloud, &head), 1);
    ck_assert(head.settings.m == 9 && head.layer_rows[0] == ROWS);

    cloud_configure(cloud, (nidus_settings){.index = NIDUS_INDEX_HNSW, .m = 9});
    ck_assert_uint_eq(describe(cloud->store, CLOUD).unindexed, 0); /* ef needs no new graph */

    cloud_configure(cloud, (nidus_settings){.index = NIDUS_INDEX_FLAT});
    ck_assert(!walks(cloud->store, cloud));
    cloud_settle(cloud);
    ck_assert_uint_eq(cloud_graphs(cloud, &head), 0);
    ck_assert_uint_eq(describe(cloud->store, CLOUD).settings.m, 0);
    cloud_free(cloud);
}
END_TEST

/* Most of the rows are twins, which cost nothing to link. */
START_TEST(auto_has_a_graph_only_above_its_threshold)
{
    const nidus_settings settings = {.metric = NIDUS_EUCLIDEAN, .dim = 2};
    struct cloud *cloud = cloud_new(settings, AUTO_FLAT_ROWS + 1, 1);
    for (uint32_t id = ROWS; id <= AUTO_FLAT_ROWS; id++)
        memcpy(cloud_row(cloud, id), cloud_row(cloud, id % ROWS), settings.dim * sizeof(float));
    cloud_put(cloud, 0, AUTO_FLAT_ROWS);
    cloud_settle(cloud);
    ck_assert(!walks(cloud->store, cloud));
    cloud_put(cloud, AUTO_FLAT_ROWS, 1);
    ck_assert_uint_eq(describe(cloud->store, CLOUD).unindexed, AUTO_FLAT_ROWS + 1);
    cloud_settle(cloud);
    ck_assert(walks(cloud->store, cloud));
    cloud_erase(cloud, 0, 1);
    ck_assert(!walks(cloud->store, cloud));
    cloud_free(cloud);
}
END_TEST

START_TEST(writes_are_slowed_only_while_they_outrun_a_merge)
{
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, FIXTURE_DIM), ROWS, 1);
    struct writer *writer = cloud->store->writer;
    cloud->store->tuning.backlog_rows = ROWS / 4;
    struct records records = records_new(0, 10, 0);
    nidus_op op = upsert_op(CLOUD, &records);
    nidus_commit *commits[] = {&(nidus_commit){.ops = &op, .length = 1}};

    const uint64_t output = atomic_fetch_add(&writer->next_file, 1);
    uint64_t delays[4];
    for (uint32_t i = 0; i < COUNT_OF(delays); i++) {
        cloud_put(cloud, i * ROWS / 4, ROWS / 4);
        checkpoint(cloud->store);
        ck_assert_uint_eq(pace_delay(writer, commits, 1), 0);
        atomic_store(&writer->merge_output, output);
        delays[i] = pace_delay(writer, commits, 1);
        op.kind = NIDUS_DELETE;
        ck_assert_uint_eq(pace_delay(writer, commits, 1), 0);
        op.kind = NIDUS_UPSERT;
        atomic_store(&writer->merge_output, 0);
    }
    ck_assert(delays[0] == 0 && delays[1] > 0 && delays[2] > delays[1] && delays[3] > delays[2]);
    records_free(&records);
    cloud_free(cloud);
}
END_TEST

/* With a fixed limit, a long load would link most of its rows more than once. */
START_TEST(the_limit_grows_with_the_collection_up_to_a_bound)
{
    enum { LEAST = 10 };
    static const struct {
        uint32_t older;
        uint32_t limit;
    } cases[] = {{20, LEAST}, {100, 50}, {1000, 8 * LEAST}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, FIXTURE_DIM), ROWS, 1);
        struct writer *writer = cloud->store->writer;
        cloud->store->tuning.backlog_rows = LEAST;
        struct records records = records_new(0, 1, 0);
        nidus_op op = upsert_op(CLOUD, &records);
        nidus_commit *commits[] = {&(nidus_commit){.ops = &op, .length = 1}};
        cloud_put(cloud, 0, cases[i].older);
        checkpoint(cloud->store);
        atomic_store(&writer->merge_output, atomic_fetch_add(&writer->next_file, 1));
        cloud_put(cloud, cases[i].older, cases[i].limit);
        checkpoint(cloud->store);
        ck_assert_uint_eq(pace_delay(writer, commits, 1), 0);
        cloud_put(cloud, cases[i].older + cases[i].limit, 1);
        checkpoint(cloud->store);
        ck_assert_uint_gt(pace_delay(writer, commits, 1), 0);
        atomic_store(&writer->merge_output, 0);
        records_free(&records);
        cloud_free(cloud);
    }
}
END_TEST

START_TEST(checkpoints_grow_rarer_while_a_merge_lasts)
{
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, DIM), ROWS, 1);
    struct writer *writer = cloud->store->writer;
    cloud_put(cloud, 0, 1);
    const uint64_t usual = checkpoint_due_time(writer);
    atomic_store(&writer->merge_output, atomic_fetch_add(&writer->next_file, 1));
    ck_assert_uint_eq(checkpoint_due_time(writer), usual);
    atomic_fetch_add(&writer->next_file, 100);
    ck_assert_uint_gt(checkpoint_due_time(writer), usual);
    atomic_fetch_add(&writer->next_file, 1000);
    ck_assert_uint_eq(checkpoint_due_time(writer),
                      atomic_load(&writer->first_commit_time) + 30 * SECOND);

    const uint64_t records = cloud->store->tuning.checkpoint_records;
    cloud->store->tuning.checkpoint_records = 1;
    ck_assert_uint_eq(checkpoint_due_time(writer), 0); /* a full log never waits */
    cloud->store->tuning.checkpoint_records = records;
    atomic_store(&writer->merge_output, 0);
    ck_assert_uint_eq(checkpoint_due_time(writer), usual);
    cloud_free(cloud);
}
END_TEST

START_TEST(a_compaction_takes_over_from_a_merge_until_that_has_links)
{
    const int index = _i == 0 ? NIDUS_INDEX_HNSW : NIDUS_INDEX_IVF;
    struct cloud *cloud =
        cloud_new((nidus_settings){.metric = NIDUS_COSINE, .dim = DIM, .index = index}, ROWS, 1);
    cloud_put(cloud, 0, ROWS / 10);
    checkpoint(cloud->store);
    nidus_snapshot *snapshot = take(cloud->store);
    const struct collection *collection = catalog_find(&snapshot->catalog, bytes_of_string(CLOUD));
    struct rewrite rewrite = {0};
    nidus_error err;
    assert_ok(rewrite_add(&rewrite, collection, &collection->slices[0], &err));
    ck_assert(!rewrite_would_be_redone(&rewrite, NULL));
    rewrite_add_index(&rewrite);
    rewrite_seal(&rewrite);
    ck_assert(rewrite_would_be_redone(&rewrite, &collection->id));
    ck_assert(!rewrite_would_be_redone(&rewrite, &(uint64_t){collection->id + 1}));

    assert_ok(rewrite_write(&rewrite, snapshot->engine, snapshot->manifest->store_id,
                            atomic_fetch_add(&cloud->store->writer->next_file, 1), NULL, &err));
    ck_assert(rewrite_would_be_redone(&rewrite, NULL) == (index == NIDUS_INDEX_IVF));
    rewrite_free(&rewrite);
    nidus_snapshot_release(snapshot);
    cloud_free(cloud);
}
END_TEST

/* Twins leave whole stretches of rows without members, where a guess is far out. */
START_TEST(a_member_is_found_however_the_members_are_spread)
{
    enum { COUNT = 3000, SPREAD = 16 };
    static uint32_t members[COUNT];
    uint32_t rows = 0;
    for (uint32_t i = 0; i < COUNT; i++) {
        const bool has_gap = _i == 1 && i % 1000 == 500;
        members[i] = rows +=
            1 + (uint32_t)(hash_draw(1, 1, i) % (2 * SPREAD - 1)) + has_gap * 100000U;
    }
    const struct region region = {.bytes = (const void *)members, .length = sizeof members};
    const struct graph_layer layer = {.region = &region,
                                      .members = members,
                                      .count = COUNT,
                                      .density = (float)COUNT / (float)(rows + 1)};
    for (size_t i = 0, found = 0; i < COUNT; i++) {
        nidus_error err;
        assert_ok(graph_find_member(&layer, members[i], &found, &err));
        ck_assert_uint_eq(found, i);
    }
}
END_TEST

START_TEST(a_batch_of_unlike_queries_gives_what_each_gives_alone)
{
    enum { COUNT = 120, RUN = 10 };
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, DIM), ROWS + 600, 1);
    cloud_put(cloud, 0, ROWS);
    cloud_settle(cloud);
    cloud_put(cloud, ROWS, 400);
    checkpoint(cloud->store);
    cloud_put(cloud, ROWS + 400, 200);
    const nidus_query ways[] = {
        {.k = K, .ef = EF},
        {.k = K, .exact = true},
        {.k = 3, .recall = 0.9},
        {.k = K, .ef = EF, .filter = packed("{'n': {'$gt': 500}}")},
        {.k = K, .filter = packed("{'n': {'$gt': 1950}}")},
    };
    const nidus_bytes name = bytes_of_string(CLOUD);
    nidus_query queries[COUNT];
    for (uint32_t i = 0; i < COUNT; i++) {
        queries[i] = ways[(i < COUNT / 2 ? i / RUN : i) % COUNT_OF(ways)];
        queries[i].collections = &name;
        queries[i].collection_count = 1;
        queries[i].vector.bytes = bytes_of(cloud_query(cloud, i), DIM * sizeof(float));
    }

    nidus_error err;
    nidus_store *reader = NULL;
    assert_ok(store_open(disk_fs(cloud->disk), &(nidus_options){.read_only = true, .threads = 3},
                         &cloud->store->tuning, &reader, &err));
    nidus_snapshot *snapshot = take(reader);
    nidus_result *results = NULL;
    assert_ok(nidus_search(snapshot, queries, COUNT, &results, &err));
    for (uint32_t i = 0; i < COUNT; i++) {
        nidus_result *alone = cloud_search(cloud->store, DIM, cloud_query(cloud, i), queries[i]);
        expect_same_hits(&results[i], alone);
        nidus_results_free(alone);
    }
    nidus_results_free(results);
    nidus_snapshot_release(snapshot);
    close_store(reader);
    cloud_free(cloud);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_batch_of_unlike_queries_gives_what_each_gives_alone);
    if (ONLY_THREADS_MATTER)
        return;
    tcase_add_test(tests, a_write_is_found_at_once_and_indexed_later);
    tcase_add_test(tests, a_reader_and_a_new_writer_use_the_stored_graph);
    tcase_add_test(tests, a_growing_collection_has_few_graphs_and_no_backlog);
    tcase_add_test(tests, a_merge_extends_a_graph_until_it_is_worn);
    tcase_add_test(tests, the_old_graphs_serve_until_configure_has_built_the_new);
    tcase_add_test(tests, auto_has_a_graph_only_above_its_threshold);
    tcase_add_test(tests, writes_are_slowed_only_while_they_outrun_a_merge);
    tcase_add_test(tests, the_limit_grows_with_the_collection_up_to_a_bound);
    tcase_add_test(tests, checkpoints_grow_rarer_while_a_merge_lasts);
    tcase_add_loop_test(tests, a_compaction_takes_over_from_a_merge_until_that_has_links, 0, 2);
    tcase_add_loop_test(tests, a_member_is_found_however_the_members_are_spread, 0, 2);
}
