/* Keyword and hybrid search through the protocol. tests/unit/text holds the ranking itself. */
#include "system/daemon/talk.h"

#include <math.h>

#define HYBRID(more) "{collection: c, vector: [1], text: apple, " more "}"

/* The vector [1] ranks a, b, c, and the word apple d, c, a. */
static struct served start_with_fruit(void)
{
    struct served served = start_in_memory();
    call(&served.rpc, "create_collection", "{collection: c, metric: dot, text: {b: 0, k1: 1}}");
    call(&served.rpc, "upsert",
         "{collection: c, records: [{id: a, vector: [5], text: apple}, "
         "{id: b, vector: [2], text: pear, attrs: {ripe: true}}, "
         "{id: c, vector: [1], text: 'apple apple', attrs: {ripe: true}}, "
         "{id: d, text: 'apple apple apples'}, {id: e, text: '?'}, {id: f}]}");
    return served;
}

/* Three of the four records that have words have this one. */
static double apple_score(double times)
{
    return log(1 + 1.5 / 3.5) * 2 * times / (times + 1);
}

START_TEST(a_keyword_hit_has_a_score_and_no_distance)
{
    struct served served = start_with_fruit();
    expect(&served.rpc, "search", "{collection: c, text: Apples, k: 2, total: true}",
           text_of("{hits: [{id: d, score: %.12f, text: 'apple apple apples', distance: absent, "
                   "text_score: absent, highlights: absent}, {id: c}], total: 3, exact: true}",
                   apple_score(3)));
    expect(&served.rpc, "search", "{text: 'apple apple', offset: 2}",
           text_of("{hits: [{collection: c, id: a, score: %.12f}]}", 2 * apple_score(1)));
    expect(&served.rpc, "search", "{text: apple, min_score: 0.4, total: true}",
           "{hits: [{id: d}, {id: c}], total: 3}");
    expect(&served.rpc, "search", "{text: 'apple pear', filter: {ripe: true}, k: 0, total: true}",
           "{hits: [], total: 2}");
    expect(&served.rpc, "search", "{text: '', total: true}", "{hits: [], total: 0}");
    stop(&served);
}
END_TEST

START_TEST(rrf_sums_the_reciprocal_ranks_and_shows_each_leg)
{
    struct served served = start_with_fruit();
    expect(&served.rpc, "search", HYBRID("total: true"),
           text_of("{total: 4, hits: [{id: a, score: %.12f, vector_score: 5.0, distance: -5.0, "
                   "text_score: %.12f}, {id: c, score: %.12f}, "
                   "{id: d, score: %.12f, vector_score: absent, distance: absent}, "
                   "{id: b, score: %.12f, text_score: absent}]}",
                   0.5 / 61 + 0.5 / 63, apple_score(1), 0.5 / 63 + 0.5 / 62, 0.5 / 61, 0.5 / 62));
    expect(&served.rpc, "search", HYBRID("alpha: 0, k: 1"), "{hits: [{id: d}]}");
    expect(&served.rpc, "search", HYBRID("min_score: 0.01"), "{hits: [{id: a}, {id: c}]}");
    expect(&served.rpc, "search", HYBRID("max_distance: -3"),
           "{hits: [{id: a}, {id: d}, {id: c, vector_score: absent}]}");
    stop(&served);
}
END_TEST

START_TEST(linear_fusion_scales_each_leg_from_0_to_1)
{
    struct served served = start_with_fruit();
    expect(&served.rpc, "search", HYBRID("fusion: linear, alpha: 0.25"),
           "{hits: [{id: d, score: 0.75}, {id: c, score: 0.5}, {id: a, score: 0.25}, "
           "{id: b, score: 0.0625}]}");
    expect(&served.rpc, "search", HYBRID("fusion: linear, depth: 1"),
           "{hits: [{id: a, score: 0.5}, {id: d, score: 0.5}]}");
    stop(&served);
}
END_TEST

START_TEST(the_filter_comes_before_a_legs_cut_and_pages_end_with_the_union)
{
    struct served served = start_with_fruit();
    expect(&served.rpc, "search", HYBRID("depth: 1, filter: {ripe: true}"),
           "{hits: [{id: b, text_score: absent}, {id: c, vector_score: absent}]}");
    expect(&served.rpc, "search", HYBRID("depth: 1, offset: 1"), "{hits: [{id: d}]}");
    expect(&served.rpc, "search", HYBRID("depth: 1, offset: 2"), "{hits: []}");
    stop(&served);
}
END_TEST

START_TEST(highlights_are_the_byte_ranges_of_the_matched_words)
{
    static const char *const cases[][3] = {
        {"R\u00e9sum\u00e9s, <b>resume</b>", "resume", "[[0, 9], [14, 6]]"},
        {"a re\u0301sume\u0301.", "resume", "[[2, 10]]"},
        {"my retryCount", "count", "[[8, 5]]"},
        {"my retry_count", "retry_count", "[[3, 11]]"},
        {"我去北京看", "北京看", "[[6, 9]]"},
        {"\ufb01sh and fish", "fish fish", "[[0, 5], [10, 4]]"},
    };
    struct served served = start_in_memory();
    for (size_t i = 0; i < LENGTH(cases); i++) {
        call(&served.rpc, "upsert",
             text_of("{collection: c, records: [{id: 1, text: '%s'}]}", cases[i][0]));
        expect(&served.rpc, "search", text_of("{text: '%s', highlight: true}", cases[i][1]),
               text_of("{hits: [{text: '%s', highlights: %s}]}", cases[i][0], cases[i][2]));
    }
    expect(&served.rpc, "search", "{text: and, highlight: true, include: []}",
           "{hits: [{text: absent, highlights: [[6, 3]]}]}");
    stop(&served);
}
END_TEST

START_TEST(statistics_are_pooled_over_collections_whose_settings_agree)
{
    struct served served = start_in_memory();
    call(&served.rpc, "upsert", "{collection: x, records: [{id: 1, text: rare}]}");
    call(&served.rpc, "upsert",
         "{collection: y, records: [{id: 1, text: rare, vector: [1]}, {text: other}, {text: "
         "more}]}");
    expect(&served.rpc, "search", "{text: rare}",
           text_of("{hits: [{collection: x, score: %.12f}, {collection: y, score: %.12f}]}", log(2),
                   log(2)));
    expect(&served.rpc, "search", "{text: rare, vector: [1]}",
           "{hits: [{collection: y}, {collection: x}], skipped: []}");
    expect(&served.rpc, "search", "{collection: [y, x], text: rare, vector: [1]}",
           "{hits: [{collection: y}, {collection: x}]}");
    expect(&served.rpc, "search_many", "{queries: [{vector: [1]}, {text: more}, {vector: [2]}]}",
           "{results: [{hits: [{id: 1}]}, {hits: [{text: more}]}, {hits: [{id: 1}]}]}");

    call(&served.rpc, "configure", "{collection: y, text: {k1: 2}}");
    expect_error(&served.rpc, "search", "{text: rare}", "invalid", "differ in their text settings");
    stop(&served);
}
END_TEST

START_TEST(text_settings_are_stored_compared_merged_and_rebuilt)
{
    const char *dir = scratch_directory();
    struct served writer = start_writer(dir);
    call(&writer.rpc, "create_collection", "{collection: c, text: {language: none, b: 0}}");
    call(&writer.rpc, "upsert", "{collection: c, records: [{id: 1, text: running}]}");
    call(&writer.rpc, "compact", "");
    stop(&writer);

    writer = start_writer(dir);
    struct served reader = start_reader(dir);
    expect(&writer.rpc, "create_collection", "{collection: c, text: {k1: 1.2}}",
           "{created: false}");
    expect_error(&writer.rpc, "create_collection", "{collection: c, text: {language: english}}",
                 "conflict", "text.language");
    expect_error(&writer.rpc, "create_collection", "{collection: c, text: {b: 0.75}}", "conflict",
                 "text.b");
    expect(&reader.rpc, "search", "{text: run}", "{hits: []}");

    call(&writer.rpc, "configure", "{collection: c, text: {language: english}}");
    expect(&reader.rpc, "describe", "{collection: c}",
           "{text: {language: english, k1: 1.2, b: 0.0}}");
    await_figure(&writer.rpc, "merges", 1, UINT64_MAX);
    expect(&reader.rpc, "describe", "{collection: c}", "{unindexed: 0, dim: nil}");
    expect(&reader.rpc, "search", "{text: run}", "{hits: [{id: 1}]}");
    stop(&reader);
    stop(&writer);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_keyword_hit_has_a_score_and_no_distance);
    tcase_add_test(tests, rrf_sums_the_reciprocal_ranks_and_shows_each_leg);
    tcase_add_test(tests, linear_fusion_scales_each_leg_from_0_to_1);
    tcase_add_test(tests, the_filter_comes_before_a_legs_cut_and_pages_end_with_the_union);
    tcase_add_test(tests, highlights_are_the_byte_ranges_of_the_matched_words);
    tcase_add_test(tests, statistics_are_pooled_over_collections_whose_settings_agree);
    tcase_add_test(tests, text_settings_are_stored_compared_merged_and_rebuilt);
}
