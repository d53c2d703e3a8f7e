/* The attribute index as a block of bytes, against the plain evaluator. */
#include "sample.h"

#include "base/mem.h"
#include "filter/bitmap.h"
#include "filter/indexer.h"
#include "filter/select.h"

enum { MOST_RECORDS = 4096, WORDS = MOST_RECORDS / 64 };

static nidus_bytes attrs[MOST_RECORDS];
static uint32_t records;
static struct region region;

static void add(const char *text)
{
    attrs[records] = records % 7 == 0 ? packed_wide(text) : packed(text);
    records++;
}

static void add_samples(struct rng *rng, uint32_t count)
{
    while (count-- > 0)
        add(sample_attrs(rng));
}

static void append_chunk(void *index, nidus_bytes chunk)
{
    buffer_append(index, chunk.data, chunk.size);
}

static int try_build(uint32_t chunk_records, struct buffer *index)
{
    nidus_error err;
    struct indexer *indexer = indexer_new(chunk_records, test_seed(), append_chunk, index);
    if (indexer == NULL)
        return NIDUS_NO_SPACE;
    for (uint32_t i = 0; i < records; i++)
        indexer_add(indexer, attrs[i]);
    const int rc = indexer_finish(indexer, &err);
    indexer_free(indexer);
    return index->failed ? NIDUS_NO_SPACE : rc;
}

static void build(uint32_t chunk_records)
{
    struct buffer index = {0};
    ck_assert_int_eq(try_build(chunk_records, &index), NIDUS_OK);
    region = (struct region){.bytes = keep(buffer_bytes(&index)).data, .length = index.size};
    buffer_free(&index);

    uint64_t attrs_bytes = 0;
    for (uint32_t i = 0; i < records; i++)
        attrs_bytes += attrs[i].size;
    ck_assert_uint_le(region.length, indexer_most_bytes(records, attrs_bytes));
}

static struct filter *parse(const char *text)
{
    nidus_error err;
    struct filter *filter = NULL;
    if (filter_parse(packed(text), &filter, &err) != NIDUS_OK)
        ck_abort_msg("%s: %.500s", err.message, text);
    return filter;
}

static int try_select(const struct filter *filter, enum select_bound bound, uint64_t *bits,
                      bool *exact)
{
    nidus_error err;
    memset(bits, 0, bitmap_words(records) * sizeof *bits);
    const struct indexes indexes = {records, &region, NULL};
    return filter_select(filter, &indexes, bound, bits, exact, &err);
}

struct outcome {
    uint32_t passed;
    uint32_t in_doubt;
    bool exact;
};

/* Checks that the evaluator's answer lies between the two bounds. */
static struct outcome compare(const char *text)
{
    struct filter *filter = parse(text);
    struct outcome outcome = {0};
    uint64_t sure[WORDS];
    uint64_t possible[WORDS];
    bool also_exact = false;
    ck_assert(try_select(filter, SELECT_SURE, sure, &outcome.exact) == NIDUS_OK &&
              try_select(filter, SELECT_POSSIBLE, possible, &also_exact) == NIDUS_OK &&
              outcome.exact == also_exact);
    uint32_t possible_count = 0;
    for (uint32_t i = 0; i < records; i++) {
        const bool is_sure = bitmap_has(sure, i);
        const bool is_possible = bitmap_has(possible, i);
        const bool passes = filter_matches(filter, bytes_of_string("key"), attrs[i]);
        if (is_sure > passes || passes > is_possible || (outcome.exact && is_sure != is_possible))
            ck_abort_msg("record %u is sure %d, passes %d, possible %d: %.900s", i, is_sure, passes,
                         is_possible, text);
        outcome.passed += passes;
        outcome.in_doubt += is_sure != is_possible;
        possible_count += is_possible;
    }
    ck_assert_uint_eq(bitmap_count(possible, bitmap_words(records)), possible_count);
    filter_free(filter);
    return outcome;
}

static void expect(const char *text, uint32_t passed, uint32_t in_doubt)
{
    const struct outcome outcome = compare(text);
    ck_assert_msg(outcome.passed == passed && outcome.in_doubt == in_doubt &&
                      outcome.exact == (in_doubt == 0),
                  "%u pass and %u are in doubt: %.200s", outcome.passed, outcome.in_doubt, text);
}

static const struct {
    uint32_t records;
    uint32_t chunk_records;
    unsigned filters;
} shapes[] = {{65, 64, 1000}, {640, 1024, 1000}, {1500, 576, 300}, {4001, 4096, 300}};

START_TEST(an_indexed_filter_gives_what_the_evaluator_gives)
{
    struct rng rng = rng_new(_i);
    add_samples(&rng, shapes[_i].records);
    build(shapes[_i].chunk_records);
    unsigned telling = 0;
    for (unsigned i = 0; i < shapes[_i].filters; i++) {
        const struct outcome outcome = compare(sample_filter(&rng, 1));
        telling += outcome.exact && outcome.passed > 0 && outcome.passed < records;
    }
    ck_assert_uint_gt(telling, shapes[_i].filters / 10);
}
END_TEST

/* With and without lists, and with frequent terms first, last, side by side and among rare ones. */
START_TEST(every_range_of_terms_is_exact)
{
    enum { TERMS = 48 };
    struct rng rng = rng_new(_i);
    while (records < 700) {
        static const unsigned frequent[] = {0, 17, 18, 30, TERMS - 1};
        const unsigned value = records % 3 ? rng_below(&rng, TERMS) : frequent[records % 5];
        add(_i ? text_of("{'n': [%u, %u]}", value, value * 5 % TERMS)
               : text_of("{'n': %u}", value));
    }
    build(MOST_RECORDS);
    for (int low = -1; low < TERMS; low++) {
        for (int high = low; high <= TERMS; high++)
            ck_assert(compare(text_of("{'n': {'$gte': %d, '$lt': %d}}", low, high)).exact);
    }
}
END_TEST

START_TEST(the_index_decides_all_but_prose_long_lists_and_containers)
{
    for (unsigned i = 0; i < 1000; i++)
        add(text_of("{'n': %u, 'path': 'src/%u.c', 'tags': ['t%u', 'all'], 'in': {'even': %s}}", i,
                    i, i % 10, i % 2 ? "false" : "true"));
    const char *prose = repeated("word# ", 20);
    add(text_of("{'path': '%s', 'n': 9007199254740993, 'in.even': nil}", prose));
    add(text_of("{'tags': [%s]}", repeated("'t#',", 300)));
    build(512);

    expect("{'n': 7.0}", 1, 0);
    expect("{'n': {'$gt': 9007199254740992.0}}", 1, 0);
    expect("{'n': 9007199254740992.0}", 0, 0);
    expect("{'n': {'$gte': 100, '$lt': 600.5, '$nin': [100, 'x']}}", 500, 0);
    expect("{'$or': [{'in.even': true}, {'$not': {'n': {'$exists': true}}}]}", 501, 0);
    expect("{'in.even': nil}", 1, 0);
    expect("{'absent': {'$ne': nil}}", 1002, 0);
    expect("{'path': {'$in': ['src/1.c', 'src/2.c']}}", 2, 0);
    expect("{'path': {'$glob': 'src/*'}}", 1000, 1);
    expect("{'path': {'$glob': 'src/1?.c'}}", 10, 1);
    expect("{'path': {'$glob': '*7.c'}}", 100, 1001);
    expect(text_of("{'path': '%s'}", prose), 1, 1);
    expect("{'tags': {'$all': ['t3', 'all']}}", 100, 1);
    expect("{'tags': {'$contains': '3'}}", 101, 1);
    expect("{'in': {'even': true}}", 500, 1000);
    ck_assert_ptr_null(memmem(region.bytes, region.length, "word", strlen("word")));
}
END_TEST

START_TEST(huge_sets_are_left_to_the_evaluator)
{
    for (unsigned i = 0; i < 100; i++)
        add(text_of("{'name of a list': [%s]}", repeated("1000#,", i)));
    build(MOST_RECORDS);
    expect(text_of("{'name of a list': {'$all': [%s]}}", repeated("1000#,", 64)), 36, 0);
    expect(text_of("{'name of a list': {'$all': [%s]}}", repeated("1000#,", 70)), 30, 36);
    expect(text_of("{'name of a list': {'$in': [%s]}}", repeated("1000#,", 2000)), 99, 100);
}
END_TEST

START_TEST(names_without_a_column_are_in_doubt_and_common_ones_keep_theirs)
{
    const char *long_name = repeated("x", 254);
    for (unsigned i = 0; i < 100; i++) {
        const char *own = repeated(text_of("'%u-#': 1,", i), 200);
        add(_i == 0 ? text_of("{'common': %u, %s}", i, own)
                    : text_of("{'common': %u, '%s': {'': 1, 'y': 2}}", i, long_name));
    }
    build(MOST_RECORDS);
    expect("{'common': {'$lt': 10}}", 10, 0);
    if (_i == 0) {
        expect("{'99-7': 1}", 1, 100);
    } else {
        expect(text_of("{'%s.': 1}", long_name), 100, 0);
        expect(text_of("{'%s.y': 2}", long_name), 100, 100);
    }
}
END_TEST

START_TEST(nonsense_in_an_index_is_refused_or_harmless)
{
    struct rng rng = rng_new(0);
    while (records < 300)
        add(text_of("{'number': %u, 'skewed': %u, 'path': 's/a/%u', 'list': [%u, %u]}", records,
                    records % 3 * 20, records % 90, records % 2 * 20, records % 50));
    build(192);
    struct filter *filter =
        parse("{'number': {'$gt': 30, '$lt': 280}, 'skewed': {'$in': [0, 40]}, 'absent': 1,"
              " 'path': {'$glob': 's/a/*1'}, 'list': {'$gte': 7, '$all': [20, 3]}}");
    uint64_t *bits = mem_alloc_array(bitmap_words(records), sizeof *bits);
    uint8_t *bytes = (uint8_t *)region.bytes;
    unsigned refused = 0;
    for (size_t at = 0; at < region.length; at++) {
        bool exact = false;
        const uint8_t change = (uint8_t)(1 + rng_below(&rng, UINT8_MAX));
        bytes[at] ^= change;
        const int rc = try_select(filter, SELECT_POSSIBLE, bits, &exact);
        bytes[at] ^= change;
        if (rc != NIDUS_OK && rc != NIDUS_CORRUPT)
            ck_abort_msg("byte %zu gives %d", at, rc);
        refused += rc == NIDUS_CORRUPT;
    }
    ck_assert_uint_gt(refused, 100);
    mem_free(bits);
    filter_free(filter);
}
END_TEST

static unsigned allocations_left;

static bool fail_one(size_t size)
{
    (void)size;
    return allocations_left-- != 0;
}

START_TEST(any_allocation_may_fail)
{
    while (records < 100)
        add(text_of("{'n': %u, 'in': {'list': [1, 'a%u']}}", records, records % 9));
    build(64);
    struct filter *filter =
        parse("{'$or': [{'n': 1}, {'in.list': {'$all': [1, 'a2']}}], 'n': {'$ne': 2, '$lt': 50}}");
    for (unsigned passed = 0;; passed++) {
        struct buffer index = {0};
        uint64_t bits[WORDS];
        bool exact = false;
        allocations_left = passed;
        mem_set_gate(fail_one);
        int rc = try_build(64, &index);
        if (rc == NIDUS_OK)
            rc = try_select(filter, SELECT_SURE, bits, &exact);
        mem_set_gate(NULL);
        const bool same = bytes_equal(buffer_bytes(&index), bytes_of(region.bytes, region.length));
        buffer_free(&index);
        ck_assert_int_eq(rc, allocations_left > passed ? NIDUS_NO_SPACE : NIDUS_OK);
        if (rc == NIDUS_OK) {
            ck_assert(same && bitmap_count(bits, bitmap_words(records)) == 6);
            break;
        }
    }
    filter_free(filter);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_indexed_filter_gives_what_the_evaluator_gives, 0,
                        COUNT_OF(shapes));
    tcase_add_loop_test(tests, every_range_of_terms_is_exact, 0, 2);
    tcase_add_test(tests, the_index_decides_all_but_prose_long_lists_and_containers);
    tcase_add_test(tests, huge_sets_are_left_to_the_evaluator);
    tcase_add_loop_test(tests, names_without_a_column_are_in_doubt_and_common_ones_keep_theirs, 0,
                        2);
    tcase_add_test(tests, nonsense_in_an_index_is_refused_or_harmless);
    tcase_add_test(tests, any_allocation_may_fail);
}
