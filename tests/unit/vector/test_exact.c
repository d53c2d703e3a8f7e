#include "property.h"

enum { EFFORT = ONLY_THREADS_MATTER ? 1 : 4 };

START_TEST(kernels_match_the_scalar_ones_at_ragged_lengths)
{
    ck_assert(property_kernels_match_scalar());
}
END_TEST

START_TEST(codes_are_those_of_the_file_format)
{
    ck_assert(property_codes_are_pinned());
}
END_TEST

START_TEST(a_scan_equals_a_plain_float_scan)
{
    ck_assert(property_scan_is_exact((unsigned)_i, EFFORT));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, kernels_match_the_scalar_ones_at_ragged_lengths);
    tcase_add_test(tests, codes_are_those_of_the_file_format);
    tcase_add_loop_test(tests, a_scan_equals_a_plain_float_scan, 0, PROPERTY_CASES);
}
