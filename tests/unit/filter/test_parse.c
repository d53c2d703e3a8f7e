#include "base/mem.h"
#include "filter/filter.h"
#include "notation.h"
#include "support/test.h"

static int parse(nidus_bytes source, nidus_error *err)
{
    struct filter *filter = NULL;
    const int rc = filter_parse(source, &filter, err);
    filter_free(filter);
    return rc;
}

START_TEST(an_absent_or_empty_filter_is_null)
{
    const nidus_bytes sources[] = {packed(NULL), packed("{}"), packed_wide("{}")};
    for (size_t i = 0; i < COUNT_OF(sources); i++) {
        nidus_error err;
        struct filter *filter = (struct filter *)&err;
        ck_assert_int_eq(filter_parse(sources[i], &filter, &err), NIDUS_OK);
        ck_assert_ptr_null(filter);
    }
}
END_TEST

static const struct {
    const char *filter, *message;
} refusals[] = {
    {"[]", "filter must be a map, not a list"},
    {"{'a': 1, 'a': 2}", "filter repeats the key \"a\""},
    {"{'a': {'$gt': 1, '$gt': 2}}", "filter.a repeats the key \"$gt\""},
    {"{'$nor': []}", "filter.$nor is not an attribute's name, $id, $and, $or or $not"},
    {"{'$and': []}", "filter.$and must not be empty"},
    {"{'$or': {}}", "filter.$or must be a list of filters, not a map"},
    {"{'$or': [{}, 1]}", "filter.$or[1] must be a map, not an integer"},
    {"{'$not': [{}]}", "filter.$not must be a map, not a list"},
    {"{'a': {'$like': 1}}", "filter.a.$like is not an operator that tests an attribute"},
    {"{'a': {'b': 1, '$eq': 1}}", "filter.a mixes operators with keys that do not start with $"},
    {"{'a': {'$all': []}}", "filter.a.$all must not be empty"},
    {"{'a': {'$in': 1}}", "filter.a.$in must be a list, not an integer"},
    {"{'a': {'$glob': 1}}", "filter.a.$glob must be a string, not an integer"},
    {"{'a': {'$contains': nil}}", "filter.a.$contains must be a string, not nil"},
    {"{'a': {'$exists': 1}}", "filter.a.$exists must be a bool, not an integer"},
    {"{'year': {'$gte': nan}}", "filter.year.$gte must be finite, not nan"},
    {"{'a': {'$in': [{'b': <c4 00>}]}}",
     "filter.a.$in[0].b must be nil, a bool, a number, a string, a list or a map, not a bin"},
    {"{'$id': {'$gt': 1}}", "filter.$id.$gt cannot test an id; use $eq, $ne, $in, $nin or $glob"},
    {"{'$id': 7.0}", "filter.$id must be a string, a bin or an unsigned integer, not a float"},
    {"{'$id': {'$in': [1, -1]}}",
     "filter.$id.$in[1] must be a string, a bin or an unsigned integer, not a negative integer"},
};

START_TEST(a_refusal_names_the_place_and_the_cause)
{
    nidus_error err;
    ck_assert_int_eq(parse(packed(refusals[_i].filter), &err), NIDUS_INVALID);
    ck_assert_str_eq(err.message, refusals[_i].message);
}
END_TEST

/* Filters in which `most` copies of an item just reach a limit. */
static const struct {
    const char *before, *item, *after;
    size_t most;
    const char *limit;
} limits[] = {
    {"{", "'a#': 1,", "}", 1024, "1024"},
    {"{'$or': [", "{'a': {'$gt': #, '$lt': 9}},", "]}", 512, "1024"},
    {"{'a': 1, '$and': [", "{},", "]}", 1023, "1024"},
    {"{'a': {'$in': [", "#,", "]}}", 100000, "100000"},
    {"{'a': {'$all': [1, 2]}, '$id': {'$nin': [", "7,", "]}}", 99998, "100000"},
    {"{'a': {'$glob': '", "é", "'}}", 512, "1024"},
};

START_TEST(each_limit_is_exact_and_stated)
{
    nidus_error err;
    for (size_t extra = 0; extra <= 1; extra++) {
        const char *items = repeated(limits[_i].item, limits[_i].most + extra);
        const char *filter = text_of("%s%s%s", limits[_i].before, items, limits[_i].after);
        ck_assert_int_eq(parse(packed(filter), &err), extra == 0 ? NIDUS_OK : NIDUS_TOO_LARGE);
    }
    ck_assert_ptr_nonnull(strstr(err.message, limits[_i].limit));
}
END_TEST

static nidus_bytes negations(size_t count)
{
    return packed(text_of("%s {} %s", repeated("{'$not':", count), repeated("}", count)));
}

START_TEST(nesting_is_bounded)
{
    nidus_error err;
    ck_assert_int_eq(parse(negations(31), &err), NIDUS_OK);
    ck_assert_int_eq(parse(negations(32), &err), NIDUS_TOO_LARGE);
}
END_TEST

static nidus_bytes every_kind_of_test(size_t copies)
{
    const char *item = "{'$id': {'$in': [#, 'a']}, 'a': {'$glob': '*[a-c]?', '$all': [[#]]},"
                       "'$not': {'b': {'c': [1.5, {'d': nil}]}}, 'e': {'$exists': true}},";
    return packed(text_of("{'$or': [%s]}", repeated(item, copies)));
}

START_TEST(damaged_filters_are_refused_or_usable)
{
    const nidus_bytes whole = every_kind_of_test(1);
    struct rng rng = rng_new(0);
    int accepted = 0;
    for (int round = 0; round < 20000; round++) {
        const nidus_bytes source = keep(whole);
        ((uint8_t *)source.data)[rng_below(&rng, source.size)] = (uint8_t)rng_next(&rng);
        nidus_error err;
        struct filter *filter = NULL;
        if (filter_parse(source, &filter, &err) == NIDUS_OK) {
            accepted++;
            (void)filter_matches(filter, bytes_of_string("a"), whole);
        } else if (err.code != NIDUS_INVALID || strstr(err.message, "filter") != err.message) {
            ck_abort_msg("round %d: %s", round, err.message);
        }
        filter_free(filter);
    }
    ck_assert_int_gt(accepted, 0);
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
    const nidus_bytes source = every_kind_of_test(100);
    mem_set_gate(count_down);
    int rc = NIDUS_NO_SPACE;
    for (long allowed = 0; rc != NIDUS_OK; allowed++) {
        nidus_error err;
        allocations_left = allowed;
        rc = parse(source, &err);
        ck_assert_int_eq(rc, allocations_left < 0 ? NIDUS_NO_SPACE : NIDUS_OK);
    }
    mem_set_gate(NULL);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, an_absent_or_empty_filter_is_null);
    tcase_add_loop_test(tests, a_refusal_names_the_place_and_the_cause, 0, COUNT_OF(refusals));
    tcase_add_loop_test(tests, each_limit_is_exact_and_stated, 0, COUNT_OF(limits));
    tcase_add_test(tests, nesting_is_bounded);
    tcase_add_test(tests, damaged_filters_are_refused_or_usable);
    tcase_add_test(tests, each_failed_allocation_is_reported);
}
