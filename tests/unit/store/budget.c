/* The budget of memory, and reads that are stopped. */
#include "base/mem.h"
#include "base/quota.h"
#include "base/spill.h"
#include "unit/store/fixture.h"

enum { MEBIBYTE = 1 << 20, BUDGET = 100 * MEBIBYTE };

static unsigned troubles_of(nidus_store *store)
{
    nidus_status status;
    nidus_get_status(store, &status);
    return status.troubles;
}

START_TEST(all_that_a_store_took_is_given_back)
{
    nidus_memory_limit(BUDGET);
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    put(store, "c", 0, 3000, 1);
    checkpoint(store);
    ck_assert_uint_gt(quota_used(), 3000 * FIXTURE_DIM * sizeof(float));
    ck_assert(nidus_memory_take(MEBIBYTE, false));
    close_store(store);
    memory_disk_release(disk);
    ck_assert_uint_eq(quota_used(), MEBIBYTE);
}
END_TEST

START_TEST(trouble_comes_first_then_large_blocks_are_refused_and_then_small_ones)
{
    nidus_memory_limit(BUDGET);
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    const size_t held = 89 * MEBIBYTE - quota_used();
    ck_assert(nidus_memory_take(held, false));
    ck_assert_uint_eq(troubles_of(store), 0);
    void *large = mem_alloc(2 * MEBIBYTE);
    ck_assert_uint_eq(troubles_of(store), NIDUS_TROUBLE_MEMORY);

    ck_assert(mem_alloc(4 * MEBIBYTE) == NULL && mem_realloc(large, 4 * MEBIBYTE) == NULL);
    ck_assert(nidus_memory_take(8 * MEBIBYTE, true));
    void *small = mem_alloc(1);
    ck_assert(small != NULL && nidus_memory_take(MEBIBYTE, true) && mem_alloc(1) == NULL);

    mem_free(small);
    mem_free(large);
    nidus_memory_give(held);
    ck_assert_uint_eq(troubles_of(store), 0);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(a_block_keeps_its_bytes_as_it_spills_and_comes_back)
{
    nidus_memory_limit(MEBIBYTE);
    struct fs *fs = NULL;
    nidus_error err;
    assert_ok(fs_posix_new(scratch_directory(), true, &fs, &err));
    const uint64_t before = quota_used();
    spill_to(fs);
    char *block = memcpy(mem_alloc(sizeof "kept"), "kept", sizeof "kept");
    for (size_t size = 2 * MEBIBYTE; size <= 4 * MEBIBYTE; size *= 2) {
        block = mem_realloc(block, size);
        block[size - 1] = 1;
        ck_assert(strcmp(block, "kept") == 0 && quota_used() == before);
    }
    struct buffer names = {0};
    assert_ok(fs_list(fs, &names, &err));
    ck_assert_uint_eq(names.size, 0);

    spill_to(NULL);
    ck_assert_ptr_null(mem_alloc(2 * MEBIBYTE));
    block = mem_realloc(block, sizeof "kept");
    ck_assert(strcmp(block, "kept") == 0 && quota_used() > before);
    mem_free(block);
    fs_destroy(fs);
}
END_TEST

struct stopper {
    int stop;
    unsigned visits;
};

static bool stop_at_the_third(void *context, const nidus_record *record)
{
    (void)record;
    struct stopper *stopper = context;
    stopper->stop = ++stopper->visits == 3;
    return true;
}

START_TEST(a_stopped_snapshot_ends_its_own_reads_and_nothing_else)
{
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    put(store, "c", 0, 10, 1);
    struct stopper stopper = {0};
    nidus_snapshot *plain = take(store);
    nidus_snapshot *stoppable = NULL;
    nidus_error err;
    assert_ok(nidus_snapshot_stoppable(plain, &stopper.stop, &stoppable, &err));

    const nidus_bytes none = {0};
    const int rc = nidus_scan(stoppable, bytes_of_string("c"), none, none, 0, stop_at_the_third,
                              &stopper, &err);
    ck_assert(rc == NIDUS_TIMEOUT && stopper.visits == 3);
    const nidus_query query = {.text = bytes_of_string("version"), .k = 1};
    nidus_result *result = NULL;
    ck_assert_int_eq(nidus_search(stoppable, &query, 1, &result, &err), NIDUS_TIMEOUT);

    assert_ok(nidus_search(plain, &query, 1, &result, &err));
    nidus_results_free(result);
    nidus_op op = bare_op(NIDUS_DELETE_WHERE, "c");
    op.filter = bytes_of_string("\x81\xa1x\x81\xa3$ne\x01");
    commit(store, op);
    ck_assert_uint_eq(describe(store, "c").count, 0);
    nidus_snapshot_release(plain);
    nidus_snapshot_release(stoppable);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, all_that_a_store_took_is_given_back);
    tcase_add_test(tests, trouble_comes_first_then_large_blocks_are_refused_and_then_small_ones);
    tcase_add_test(tests, a_block_keeps_its_bytes_as_it_spills_and_comes_back);
    tcase_add_test(tests, a_stopped_snapshot_ends_its_own_reads_and_nothing_else);
}
