#include "base/mem.h"
#include "filter/attrs.h"
#include "notation.h"
#include "support/test.h"

static const struct {
    int (*check)(nidus_bytes, nidus_error *);
    const char *text;
    const char *message; /* NULL if it is accepted */
} checks[] = {
    {attrs_check, "{}", NULL},
    {attrs_check, "{'': nil, 'é': [true, -1, 0.5, 'x', [], {'$a': {}}], 'a': {'a': 1}}", NULL},
    {attrs_check, "[]", "attrs must be a map, not a list"},
    {attrs_check, "<80 00>", "attrs has 1 bytes after its end"},
    {attrs_check, "{'a': <a5 68>}", "attrs.a is cut short or is not MessagePack"},
    {attrs_check, "{'a': {1: 2}}", "attrs.a has a key that is an integer, not a string"},
    {attrs_check, "{<a1 ff>: 2}", "attrs has a key that is not UTF-8: \"\\xff\""},
    {attrs_check, "{'tags': [1, 2, <a2 61 c0>]}", "attrs.tags[2] is not UTF-8 at byte 1"},
    {attrs_check, "{'a b': inf}", "attrs[\"a b\"] must be finite, not inf"},
    {attrs_check, "{'a': <ca 7f c0 00 00>}", "attrs.a must be finite, not nan"},
    {attrs_check, "{'a': [{'k': 1, 'j': 2, <d9 01 6b>: 3}]}", "attrs.a[0] repeats the key \"k\""},
    {attrs_check, "{'a': <c4 00>}",
     "attrs.a must be nil, a bool, a number, a string, a list or a map, not a bin"},
    {attrs_check, "{'a': <d4 01 00>}",
     "attrs.a must be nil, a bool, a number, a string, a list or a map, not an extension"},
    {attrs_check_meta, "{'model': 'small'}", NULL},
    {attrs_check_meta, "{'model': {}}", "meta.model must be a string, not a map"},
    {attrs_check_meta, "{'a': '', 'a': ''}", "meta repeats the key \"a\""},
    {attrs_check_unset, "['a', 'a', '']", NULL},
    {attrs_check_unset, "'a'", "unset must be a list, not a string"},
    {attrs_check_unset, "['a', nil]", "unset[1] must be a string, not nil"},
};

START_TEST(a_refusal_names_the_place_and_the_cause)
{
    nidus_error err;
    const int rc = checks[_i].check(packed(checks[_i].text), &err);
    ck_assert_int_eq(rc, checks[_i].message == NULL ? NIDUS_OK : NIDUS_INVALID);
    if (checks[_i].message != NULL)
        ck_assert_str_eq(err.message, checks[_i].message);
}
END_TEST

START_TEST(a_repeated_key_is_found_among_many)
{
    nidus_error err;
    const char *pairs = repeated("'k#': 1,", 100000);
    ck_assert_int_eq(attrs_check(packed(text_of("{%s}", pairs)), &err), NIDUS_OK);
    ck_assert_int_eq(attrs_check(packed(text_of("{%s 'k77': 2}", pairs)), &err), NIDUS_INVALID);
    ck_assert_str_eq(err.message, "attrs repeats the key \"k77\"");
}
END_TEST

/* A map of one entry that takes exactly `size` bytes. */
static nidus_bytes map_of_size(size_t size)
{
    enum { OVERHEAD = 8 };
    const nidus_bytes map = packed(text_of("{'a': '%s'}", repeated("x", size - OVERHEAD)));
    ck_assert_uint_eq(map.size, size);
    return map;
}

START_TEST(the_size_limit_is_exact)
{
    nidus_error err;
    ck_assert_int_eq(attrs_check(map_of_size(NIDUS_MAX_ATTRS_BYTES), &err), NIDUS_OK);
    ck_assert_int_eq(attrs_check(map_of_size(NIDUS_MAX_ATTRS_BYTES + 1), &err), NIDUS_TOO_LARGE);
    ck_assert_int_eq(attrs_check_meta(map_of_size(NIDUS_MAX_ATTRS_BYTES + 1), &err),
                     NIDUS_TOO_LARGE);
}
END_TEST

static nidus_bytes nested_under_long_names(size_t levels)
{
    const char *opening = text_of("{'%s':", repeated("é", 100));
    return packed(text_of("%s 1 %s", repeated(opening, levels), repeated("}", levels)));
}

START_TEST(the_depth_limit_is_exact_and_a_long_place_leaves_room_for_it)
{
    nidus_error err;
    ck_assert_int_eq(attrs_check(nested_under_long_names(16), &err), NIDUS_OK);
    ck_assert_int_eq(attrs_check(nested_under_long_names(17), &err), NIDUS_TOO_LARGE);
    ck_assert_ptr_nonnull(strstr(err.message, "... is nested too deeply; the limit is 16 levels"));
}
END_TEST

static const struct {
    const char *old, *given, *unset, *merged;
} merges[] = {
    {NULL, NULL, NULL, "{}"},
    {NULL, "{'a': 1}", "['b']", "{'a': 1}"},
    {"{'a': 1, 'b': [2]}", NULL, NULL, "{'a': 1, 'b': [2]}"},
    {"{'a': {'x': 1}, 'b': 2}", "{'a': {'y': 1}}", NULL, "{'b': 2, 'a': {'y': 1}}"},
    {"{'a': 1, 'b': 2}", "{'b': nil, 'c': 3.0}", "['a', 'a', 'z']", "{'b': nil, 'c': 3.0}"},
    {"{<d9 01 61>: 1, 'b': {'c': 1}}", NULL, "['a', 'b.c']", "{'b': {'c': 1}}"},
};

START_TEST(merging_goes_by_top_level_key)
{
    nidus_error err;
    struct buffer out = {0};
    ck_assert_int_eq(attrs_merge(packed(merges[_i].old), packed(merges[_i].given),
                                 packed(merges[_i].unset), &out, &err),
                     NIDUS_OK);
    ck_assert(bytes_equal(buffer_bytes(&out), packed(merges[_i].merged)));
    buffer_free(&out);
}
END_TEST

START_TEST(a_merged_map_is_valid_with_each_width_of_head)
{
    const size_t counts[] = {14, 15, UINT16_MAX - 1, UINT16_MAX};
    for (size_t i = 0; i < COUNT_OF(counts); i++) {
        nidus_error err;
        struct buffer out = {0};
        const nidus_bytes old = packed(text_of("{%s}", repeated("'#': 1,", counts[i])));
        ck_assert_int_eq(attrs_merge(old, packed("{'z': 1}"), packed(NULL), &out, &err), NIDUS_OK);
        ck_assert_int_eq(attrs_check(buffer_bytes(&out), &err), NIDUS_OK);
        buffer_free(&out);
    }
}
END_TEST

START_TEST(a_refused_merge_appends_nothing)
{
    nidus_error err;
    struct buffer out = {0};
    buffer_append_u32(&out, 7);
    const nidus_bytes full = map_of_size(NIDUS_MAX_ATTRS_BYTES);
    ck_assert_int_eq(attrs_merge(full, packed("{'b': 1}"), packed("['b']"), &out, &err),
                     NIDUS_INVALID);
    ck_assert_str_eq(err.message, "unset names \"b\", which attrs sets");
    ck_assert_int_eq(attrs_merge(full, packed("{'b': 1}"), packed(NULL), &out, &err),
                     NIDUS_TOO_LARGE);
    ck_assert_uint_eq(out.size, sizeof(uint32_t));
    ck_assert_int_eq(attrs_merge(full, packed(NULL), packed(NULL), &out, &err), NIDUS_OK);
    buffer_free(&out);
}
END_TEST

static long allocations_left;

static bool count_down(size_t size)
{
    (void)size;
    return allocations_left-- != 0;
}

START_TEST(each_failed_allocation_is_reported)
{
    const nidus_bytes map = packed(text_of("{%s}", repeated("'#': 1,", 40)));
    const nidus_bytes unset = packed("['x']");
    mem_set_gate(count_down);
    int rc = NIDUS_NO_SPACE;
    for (long allowed = 0; rc != NIDUS_OK; allowed++) {
        nidus_error err;
        struct buffer out = {0};
        allocations_left = allowed;
        rc = attrs_check(map, &err);
        if (rc == NIDUS_OK)
            rc = attrs_merge(map, map, unset, &out, &err);
        ck_assert_int_eq(rc, allocations_left < 0 ? NIDUS_NO_SPACE : NIDUS_OK);
        buffer_free(&out);
    }
    mem_set_gate(NULL);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_refusal_names_the_place_and_the_cause, 0, COUNT_OF(checks));
    tcase_add_test(tests, a_repeated_key_is_found_among_many);
    tcase_add_test(tests, the_size_limit_is_exact);
    tcase_add_test(tests, the_depth_limit_is_exact_and_a_long_place_leaves_room_for_it);
    tcase_add_loop_test(tests, merging_goes_by_top_level_key, 0, COUNT_OF(merges));
    tcase_add_test(tests, a_merged_map_is_valid_with_each_width_of_head);
    tcase_add_test(tests, a_refused_merge_appends_nothing);
    tcase_add_test(tests, each_failed_allocation_is_reported);
}
