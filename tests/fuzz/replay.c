/* Runs a fuzz target as an ordinary test, on its seeds and on the inputs that once broke it. */
#include "fuzz/fuzz.h"
#include "support/test.h"

#include <glob.h>
#include <stdio.h>
#include <stdlib.h>

enum { LONGEST_INPUT = 1 << 16 };

static size_t seed_count;
static glob_t regressions;

static void run(nidus_bytes input)
{
    uint8_t *copy = fuzz_copy(input);
    fuzz_one(bytes_of(copy, input.size));
    free(copy);
}

static void run_seed(nidus_bytes seed)
{
    seed_count++;
    run(seed);
}

START_TEST(the_seeds_show_no_fault)
{
    fuzz_seeds(run_seed);
    ck_assert_uint_gt(seed_count, 0);
}
END_TEST

START_TEST(a_fault_that_was_found_stays_fixed)
{
    static uint8_t input[LONGEST_INPUT];
    printf("%s\n", regressions.gl_pathv[_i]);
    FILE *file = fopen(regressions.gl_pathv[_i], "rb");
    ck_assert_ptr_nonnull(file);
    const size_t size = fread(input, 1, sizeof input, file);
    ck_assert(feof(file) && fclose(file) == 0 && fflush(stdout) == 0);
    run(bytes_of(input, size));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_seeds_show_no_fault);
    if (glob(REGRESSIONS "/*", 0, NULL, &regressions) == 0)
        tcase_add_loop_test(tests, a_fault_that_was_found_stays_fixed, 0,
                            (int)regressions.gl_pathc);
}
