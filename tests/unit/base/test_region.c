#include "base/bytes.h"
#include "base/region.h"
#include "support/test.h"

/* More blocks than one word has bits, and a short one at the end. */
enum { BLOCKS = 70, LENGTH = (BLOCKS - 1) * REGION_BLOCK + 100, SEED = 99 };

static uint8_t bytes[LENGTH];
static uint64_t checksums[BLOCKS];
static _Atomic uint64_t checked[2];
static struct region_file file = {.name = "7.seg"};
static struct region region;
static nidus_error err;

static void make_region(void)
{
    memset(bytes, 'x', sizeof bytes);
    for (uint64_t block = 0; block < BLOCKS; block++) {
        const uint64_t start = block * REGION_BLOCK;
        checksums[block] =
            region_checksum(bytes + start, min_u64(REGION_BLOCK, LENGTH - start), SEED, block);
    }
    checked[0] = 0;
    checked[1] = 0;
    file.damaged = false;
    region = (struct region){bytes, LENGTH, (const uint8_t *)checksums, checked, SEED, &file};
}

static const uint64_t damaged_offsets[] = {0, REGION_BLOCK - 1, 64 * REGION_BLOCK, LENGTH - 1};

START_TEST(damage_fails_only_the_ranges_that_touch_its_block)
{
    const uint64_t start = damaged_offsets[_i] / REGION_BLOCK * REGION_BLOCK;
    const uint64_t end = min_u64(start + REGION_BLOCK, LENGTH);
    bytes[damaged_offsets[_i]] ^= 1;
    ck_assert_int_eq(region_check(&region, 0, start, &err), NIDUS_OK);
    ck_assert_int_eq(region_check(&region, end, LENGTH - end, &err), NIDUS_OK);
    ck_assert(!file.damaged);

    ck_assert_int_eq(region_check(&region, 0, start + 1, &err), NIDUS_CORRUPT);
    ck_assert_int_eq(region_check(&region, end - 1, 1, &err), NIDUS_CORRUPT);
    ck_assert_ptr_nonnull(strstr(err.message, "7.seg"));
    ck_assert(file.damaged);
}
END_TEST

START_TEST(a_block_is_checked_only_on_its_first_use)
{
    ck_assert_int_eq(region_check(&region, 0, 1, &err), NIDUS_OK);
    checksums[0] ^= 1;
    ck_assert_int_eq(region_check(&region, 0, LENGTH, &err), NIDUS_OK);
}
END_TEST

START_TEST(a_block_from_another_place_or_file_fails)
{
    checksums[1] = checksums[0];
    ck_assert_int_eq(region_check(&region, REGION_BLOCK, 1, &err), NIDUS_CORRUPT);
    region.seed++;
    ck_assert_int_eq(region_check(&region, 0, 1, &err), NIDUS_CORRUPT);
}
END_TEST

START_TEST(even_trusted_memory_has_bounds)
{
    const struct region trusted = {.bytes = bytes, .length = LENGTH};
    ck_assert_int_eq(region_check(&trusted, 0, LENGTH, &err), NIDUS_OK);
    ck_assert_int_eq(region_check(&trusted, 1, LENGTH, &err), NIDUS_CORRUPT);
    ck_assert_int_eq(region_check(&trusted, LENGTH + 1, 0, &err), NIDUS_CORRUPT);
    ck_assert_int_eq(region_check(&trusted, 2, UINT64_MAX, &err), NIDUS_CORRUPT);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, make_region, NULL);
    tcase_add_loop_test(tests, damage_fails_only_the_ranges_that_touch_its_block, 0,
                        COUNT_OF(damaged_offsets));
    tcase_add_test(tests, a_block_is_checked_only_on_its_first_use);
    tcase_add_test(tests, a_block_from_another_place_or_file_fails);
    tcase_add_test(tests, even_trusted_memory_has_bounds);
}
