#include "filter/filter.h"
#include "notation.h"
#include "support/test.h"

static bool matches(nidus_bytes source, const char *key, nidus_bytes attrs)
{
    nidus_error err;
    struct filter *filter = NULL;
    ck_assert_msg(filter_parse(source, &filter, &err) == NIDUS_OK, "%s", err.message);
    const bool result = filter_matches(filter, bytes_of_string(key), attrs);
    filter_free(filter);
    return result;
}

static void expect(const char *filter, const char *key, const char *attrs, bool wanted)
{
    ck_assert_msg(matches(packed(filter), key, packed(attrs)) == wanted &&
                      matches(packed(filter), key, packed_wide(attrs)) == wanted &&
                      matches(packed_wide(filter), key, packed(attrs)) == wanted,
                  "%.100s on %s %.100s should be %d", filter, key, attrs == NULL ? "" : attrs,
                  wanted);
}

/* A test of one attribute, a value that passes and one that does not. NULL is its absence. */
static const struct {
    const char *test, *passes, *fails;
} operators[] = {
    {"7", "7.0", "'7'"},
    {"9007199254740992.0", "9007199254740992", "9007199254740993"},
    {"-1", "-1.0", "18446744073709551615"},
    {"1", "[0, 1]", "true"},
    {"false", "false", "0"},
    {"nil", "nil", NULL},
    {"nil", "[nil]", "[]"},
    {"'a'", "['b', 'a']", "[['a']]"},
    {"[]", "[]", "nil"},
    {"[1, 2]", "[1.0, 2]", "[2, 1]"},
    {"[1]", "[1]", "[[1]]"},
    {"{}", "{}", "[]"},
    {"{'a': 1, 'b': {'c': [], 'd': 2}}", "{'b': {'d': 2.0, 'c': []}, 'a': 1}", "{'a': 1, 'b': {}}"},
    {"{'a': 1}", "{'a': 1}", "{'b': 1}"},
    {"{'a': 1}", "{'a': 1}", "[{'a': 1}]"},
    {"{'$eq': {'$gt': 1}}", "{'$gt': 1}", "2"},
    {"{'$ne': 1}", NULL, "[1, 2]"},
    {"{'$ne': nil}", NULL, "nil"},
    {"{'$in': [1, 'a', nil]}", "1.0", NULL},
    {"{'$in': [0, 'a']}", "[true, 'a']", "[false, ['a']]"},
    {"{'$in': [[1, 2]]}", "[1, 2.0]", "[[1, 2]]"},
    {"{'$in': [{'a': 1, 'b': 2}]}", "{'b': 2.0, 'a': 1}", "{'a': 2, 'b': 1}"},
    {"{'$nin': [1, 2]}", NULL, "[3, 2]"},
    {"{'$gt': 1}", "1.5", "1.0"},
    {"{'$gte': 1}", "1.0", "true"},
    {"{'$lt': 'b'}", "'ab'", "1"},
    {"{'$lte': '2020-01-31'}", "'2020-01-31'", "'2020-02-01'"},
    {"{'$gt': 'z'}", "'é'", NULL},
    {"{'$gt': 5, '$lt': 3}", "[1, 9]", "4"},
    {"{'$glob': '*.c'}", "[1, 'a/b.c']", "'a.h'"},
    {"{'$contains': 'b*'}", "['x', 'ab*c']", "'abc'"},
    {"{'$contains': ''}", "''", "[1]"},
    {"{'$all': [1, 2]}", "[2, 3, 1.0]", "[1, 1, 1]"},
    {"{'$all': [1, 1.0]}", "1", NULL},
    {"{'$all': [[1, 2], 2]}", "[1, 2]", "[[1, 2], 2]"},
    {"{'$exists': true}", "nil", NULL},
    {"{'$exists': false}", NULL, "[]"},
};

static const char *attrs_with(const char *value)
{
    return value == NULL ? "{'w': 1}" : text_of("{'w': [{'x': 0}], 'x': %s, 'y': 1}", value);
}

START_TEST(each_operator_holds_as_the_reference_says)
{
    const char *filter = text_of("{'x': %s}", operators[_i].test);
    expect(filter, "key", attrs_with(operators[_i].passes), true);
    expect(filter, "key", attrs_with(operators[_i].fails), false);
}
END_TEST

/* Each is tried on a record with the key "7". */
static const struct {
    const char *filter, *attrs;
    bool holds;
} filters[] = {
    {"{}", NULL, true},
    {"{'a': {'$exists': false}}", NULL, true},
    {"{'a': {'$in': []}}", "{'a': []}", false},
    {"{'a': {'$gte': nil}}", "{'a': nil}", false},
    {"{'a': {'$gte': [1]}}", "{'a': [1]}", false},
    {"{'a': 1, 'b': 2}", "{'a': 1, 'b': 3}", false},
    {"{'a': 1, '$or': [{'b': 2}, {'b': 3}]}", "{'a': 1, 'b': 3}", true},
    {"{'$or': [{'a': 2}, {'b': 2}]}", "{'a': 1}", false},
    {"{'$and': [{}, {'$not': {'a': 2}}]}", "{'a': 1}", true},
    {"{'$not': {}}", NULL, false},
    {"{'': 1}", "{'': 1}", true},
    {"{'a.b.c': 1}", "{'a': {'b': {'c': 1}}}", true},
    {"{'a.b.c': 1}", "{'a': {'b': {'c': 2}, 'b.c': 1}}", true},
    {"{'a.b': 1}", "{'a': {'b': 1}, 'a.b': 2}", false},
    {"{'a.b': 1}", "{'a': [{'b': 1}]}", false},
    {"{'a.b': 1}", "{'a': {}, 'b': 1}", false},
    {"{'a.': 1}", "{'a': {'': 1}}", true},
    {"{'$id': 7}", NULL, true},
    {"{'$id': '07'}", NULL, false},
    {"{'$id': {'$eq': <c4 01 37>}}", NULL, true},
    {"{'$id': {'$ne': '7'}}", NULL, false},
    {"{'$id': {'$in': ['a', 7]}}", NULL, true},
    {"{'$id': {'$nin': [18446744073709551615]}}", NULL, true},
    {"{'$id': {'$glob': '[0-9]'}}", NULL, true},
    {"{'$id': 8}", "{'$id': 8}", false},
};

START_TEST(names_ids_and_combinations_hold_as_the_reference_says)
{
    expect(filters[_i].filter, "7", filters[_i].attrs, filters[_i].holds);
}
END_TEST

/* Comparing each element with each listed value would take 10^10 steps. */
START_TEST(the_longest_lists_meet_long_attributes)
{
    const char *values = repeated("#,", NIDUS_MAX_FILTER_VALUES);
    const char *others = repeated("#.5,", NIDUS_MAX_FILTER_VALUES);
    const char *all = text_of("{'x': {'$all': [%s]}}", values);
    const char *in = text_of("{'x': {'$in': [%s]}}", values);
    expect(all, "key", text_of("{'x': [%s]}", values), true);
    expect(all, "key", text_of("{'x': [5, %s]}", values + strlen("0,")), false);
    expect(in, "key", text_of("{'x': [%s]}", others), false);
    expect(in, "key", text_of("{'x': [%s 99999]}", others), true);
}
END_TEST

/* Its main check is the address sanitizer's. */
START_TEST(damaged_attributes_are_never_read_out_of_bounds)
{
    const char *tests = "{'$or': [{'a.b': {'$in': [[1, {'c': 2}], 3]}}, {'d': {'$all': ['x', 1]}},"
                        "{'d': {'$glob': '*?z'}}, {'d': {'$contains': 'q'}}, {'e': {'$gt': 9}},"
                        "{'a': {'b': [1, {'c': 3}]}}]}";
    const nidus_bytes whole = packed("{'a': {'b': [1, {'c': 0}]}, 'd': ['x', 'éy', 2], 'e': 1.5}");
    nidus_error err;
    struct filter *filter = NULL;
    struct filter *opposite = NULL;
    ck_assert_int_eq(filter_parse(packed(tests), &filter, &err), NIDUS_OK);
    ck_assert_int_eq(filter_parse(packed(text_of("{'$not': %s}", tests)), &opposite, &err),
                     NIDUS_OK);

    struct rng rng = rng_new(0);
    for (int round = 0; round < 50000; round++) {
        const nidus_bytes attrs = keep(bytes_of(whole.data, 1 + rng_below(&rng, whole.size)));
        for (int flips = 0; flips < 2; flips++)
            ((uint8_t *)attrs.data)[rng_below(&rng, attrs.size)] = (uint8_t)rng_next(&rng);
        if (filter_matches(filter, whole, attrs) == filter_matches(opposite, whole, attrs))
            ck_abort_msg("a filter and its opposite agree in round %d", round);
    }
    filter_free(filter);
    filter_free(opposite);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_operator_holds_as_the_reference_says, 0, COUNT_OF(operators));
    tcase_add_loop_test(tests, names_ids_and_combinations_hold_as_the_reference_says, 0,
                        COUNT_OF(filters));
    tcase_add_test(tests, the_longest_lists_meet_long_attributes);
    tcase_add_test(tests, damaged_attributes_are_never_read_out_of_bounds);
}
