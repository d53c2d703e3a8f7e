/* Commits and snapshots: invariants 1 to 3. */
#include "fixture.h"

#include <stdio.h>

START_TEST(a_batch_that_fails_halfway_leaves_nothing)
{
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    put(store, "c", 0, 10, 1);
    const nidus_collection before = describe(store, "c");

    struct records records = records_new(5, 2000, 2);
    nidus_op ops[] = {upsert_op("c", &records), upsert_op("new", &records),
                      bare_op(NIDUS_CLEAR, "missing")};
    const nidus_commit outcome = try_commit(store, ops, COUNT_OF(ops));
    records_free(&records);
    ck_assert_int_eq(outcome.error.code, NIDUS_NOT_FOUND);
    ck_assert_uint_eq(outcome.failed_op, 2);

    /* The next append must step over what the refused one left in the shared tail. */
    put(store, "c", 100, 1, 3);
    const nidus_collection after = describe(store, "c");
    ck_assert_uint_eq(after.count, before.count + 1);
    ck_assert_uint_eq(after.deleted, 0);
    for (int pass = 0; pass < 2; pass++) {
        ck_assert_int_eq(version_of(store, "c", 5), 1);
        ck_assert_int_eq(version_of(store, "c", 50), NO_VERSION);
        ck_assert_int_eq(version_of(store, "c", 100), 3);
        checkpoint(store);
    }
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(commits_that_wait_together_share_one_sync_and_fail_alone)
{
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    struct records first = records_new(0, 1, 1);
    struct records many = records_new(1, 1000, 2); /* makes the group's buffer move */
    struct records change = records_new(0, 1, 3);
    change.records[0].text = bytes_of(NULL, 0);
    nidus_op ops[] = {upsert_op("c", &first), bare_op(NIDUS_CLEAR, "missing"),
                      upsert_op("c", &many), upsert_op("c", &change)};
    ops[3].kind = NIDUS_UPDATE;
    nidus_commit commits[COUNT_OF(ops)];
    nidus_commit *pointers[COUNT_OF(ops)];
    for (size_t i = 0; i < COUNT_OF(ops); i++) {
        commits[i] = (nidus_commit){.ops = &ops[i], .length = 1};
        pointers[i] = &commits[i];
    }
    ck_assert_int_eq(nidus_write(store, pointers, COUNT_OF(ops)), NIDUS_NOT_FOUND);

    ck_assert_uint_eq(commits[0].seq, 1);
    ck_assert_int_eq(commits[1].error.code, NIDUS_NOT_FOUND);
    ck_assert_uint_eq(commits[2].seq, 2);
    ck_assert_uint_eq(commits[3].seq, 3);
    ck_assert_int_eq(version_of(store, "c", 0), 1); /* the update kept the text that it found */
    nidus_status status;
    nidus_get_status(store, &status);
    ck_assert_uint_eq(status.commits, 3);
    ck_assert_uint_eq(status.syncs, 1);
    records_free(&first);
    records_free(&many);
    records_free(&change);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(a_snapshot_outlasts_commits_checkpoints_and_compaction)
{
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    put(store, "c", 0, 100, 1);
    checkpoint(store);
    put(store, "c", 50, 100, 2);
    nidus_snapshot *snapshot = take(store);

    for (int version = 3; version < 40; version++)
        put(store, "c", 0, 200, version);
    commit(store, bare_op(NIDUS_DROP, "c"));
    nidus_error err;
    assert_ok(nidus_compact(store, bytes_of(NULL, 0), &err));
    ck_assert_uint_eq(disk_count(disk, ".seg"), 0);

    for (unsigned id = 0; id < 200; id++)
        ck_assert_int_eq(version_in(snapshot, "c", id), id < 50 ? 1 : id < 150 ? 2 : NO_VERSION);
    nidus_snapshot_release(snapshot);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(the_log_is_bounded_even_if_nothing_checkpoints_in_the_background)
{
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    nidus_status status;
    for (unsigned i = 0; i < 100; i++) {
        put(store, "c", i * 500, 500, 1);
        nidus_get_status(store, &status);
        ck_assert_uint_lt(status.log_bytes, 4 * store->tuning.checkpoint_bytes);
    }
    ck_assert_uint_gt(status.checkpoints, 0);
    ck_assert_uint_eq(describe(store, "c").count, 50000);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

struct listing {
    char last[16];
    unsigned count;
};

static bool check_order(void *context, const nidus_collection *collection)
{
    struct listing *listing = context;
    ck_assert_int_lt(bytes_compare(bytes_of_string(listing->last), collection->name), 0);
    *bytes_copy((uint8_t *)listing->last, collection->name) = '\0';
    listing->count++;
    return true;
}

static unsigned count_in_order(const nidus_snapshot *snapshot)
{
    nidus_error err;
    struct listing listing = {"", 0};
    assert_ok(nidus_collections(snapshot, check_order, &listing, &err));
    return listing.count;
}

START_TEST(collections_stay_in_name_order_as_pages_split_and_empty)
{
    enum { NAMES = 1000, STEPS = 6000 };
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    struct rng rng = rng_new(1);
    bool exists[NAMES] = {0};
    unsigned count = 0;
    for (unsigned step = 0; step < STEPS + NAMES; step++) {
        const unsigned which = step < STEPS ? (unsigned)rng_below(&rng, NAMES) : step - STEPS;
        const bool creating = step < STEPS && rng_below(&rng, 4) > 0;
        char name[16];
        (void)snprintf(name, sizeof name, "c%u", which);
        nidus_snapshot *before = take(store);
        nidus_op op = bare_op(creating ? NIDUS_CREATE : NIDUS_DROP, name);
        ck_assert_int_eq(try_commit(store, &op, 1).error.code, NIDUS_OK);
        ck_assert_uint_eq(op.count, exists[which] != creating);
        if (step % 100 == 0)
            ck_assert_uint_eq(count_in_order(before), count);
        nidus_snapshot_release(before);
        count += creating - exists[which];
        exists[which] = creating;
    }
    nidus_snapshot *end = take(store);
    ck_assert_uint_eq(count_in_order(end), 0);
    nidus_snapshot_release(end);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(a_pinned_dimension_holds_for_good)
{
    struct memory_disk *disk = disk_new();
    close_store(open_with(disk, (nidus_options){.dim = FIXTURE_DIM + 1}, false));

    nidus_store *store = open_writer(disk);
    struct records records = records_new(0, 1, 1);
    nidus_op op = upsert_op("c", &records);
    ck_assert_int_eq(try_commit(store, &op, 1).error.code, NIDUS_INVALID);
    records_free(&records);
    close_store(store);

    nidus_error err;
    const nidus_options other = {.dim = FIXTURE_DIM};
    ck_assert_int_eq(store_open(disk_fs(disk), &other, &store_default_tuning, &store, &err),
                     NIDUS_INVALID);
    ck_assert_str_eq(err.message, "the store's dimension is pinned to 9, not 8");
    memory_disk_release(disk);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_batch_that_fails_halfway_leaves_nothing);
    tcase_add_test(tests, commits_that_wait_together_share_one_sync_and_fail_alone);
    tcase_add_test(tests, a_snapshot_outlasts_commits_checkpoints_and_compaction);
    tcase_add_test(tests, the_log_is_bounded_even_if_nothing_checkpoints_in_the_background);
    tcase_add_test(tests, collections_stay_in_name_order_as_pages_split_and_empty);
    tcase_add_test(tests, a_pinned_dimension_holds_for_good);
}
