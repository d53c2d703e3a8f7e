/* Records with chunks through the protocol. Each test runs on the log, and then on a segment. */
#include "system/daemon/talk.h"

#define ONE "<0000803f>"
#define THREE "<00004040>"
#define CHUNKS "[{start: 0, length: 5, vector: " ONE "}, {start: 6, length: 8, vector: " THREE "}]"
#define CHANGE(fields) "{collection: c, records: [{id: doc, " fields "}]}"
#define GET(more) "{collection: c, ids: [doc], " more "}"

enum { IN_THE_LOG, IN_A_SEGMENT, PLACES };

static struct served start_with_document(int place)
{
    struct served served = start_in_memory();
    call(&served.rpc, "create_collection", "{collection: c, metric: dot}");
    call(&served.rpc, "upsert",
         "{collection: c, records: [{id: doc, text: 'caf\u00e9 old town', chunks: " CHUNKS "}, "
         "{id: plain, text: town, vector: [2]}]}");
    if (place == IN_A_SEGMENT)
        call(&served.rpc, "compact", "");
    return served;
}

static void expect_record(struct rpc *rpc, const char *args, const char *record)
{
    expect(rpc, "get", args, text_of("{records: [%s]}", record));
}

START_TEST(a_hit_is_a_passage_and_per_record_allows_more)
{
    struct served served = start_with_document(_i);
    expect(&served.rpc, "describe", "{collection: c}", "{count: 2, vectors: 3, dim: 1}");
    expect(&served.rpc, "search", "{vector: [1], total: true, include: [text, vector]}",
           "{total: 2, hits: [{id: doc, score: 3.0, text: 'old town', vector: " THREE ", "
           "chunks: absent, chunk: {index: 1, start: 6, length: 8}}, {id: plain, chunk: absent}]}");
    expect(&served.rpc, "search", "{vector: [1], per_record: 4294967296}",
           "{hits: [{id: doc}, {id: plain}, {id: doc, text: caf\u00e9, chunk: {index: 0}}]}");
    expect(&served.rpc, "search", "{vector: [0], per_record: 2, k: 2}",
           "{hits: [{chunk: {index: 0}}, {chunk: {index: 1}}]}");
    stop(&served);
}
END_TEST

START_TEST(keywords_find_the_whole_text_and_fusion_goes_by_record)
{
    struct served served = start_with_document(_i);
    expect(&served.rpc, "search", "{text: old, highlight: true}",
           "{hits: [{text: 'caf\u00e9 old town', chunk: absent, highlights: [[6, 3]]}]}");
    expect(&served.rpc, "search", "{vector: [1], text: 'cafe old', per_record: 2, highlight: true}",
           text_of("{hits: [{id: doc, score: %.12f, text: 'old town', chunk: {index: 1}, "
                   "highlights: [[0, 3]]}, {id: plain, highlights: []}]}",
                   1.0 / 61));
    stop(&served);
}
END_TEST

START_TEST(get_gives_the_chunks_in_place_of_a_vector_and_any_range_of_the_text)
{
    struct served served = start_with_document(_i);
    expect_record(&served.rpc, GET(""), "{chunks: " CHUNKS ", vector: absent}");
    expect_record(&served.rpc, GET("include: [chunks]"), "{chunks: " CHUNKS ", text: absent}");
    expect_record(&served.rpc, GET("include: [text], range: [3, 6]"),
                  "{chunks: absent, text: '\u00e9 old'}");
    expect(&served.rpc, "scan", "{collection: c, include: [vector]}",
           "{records: [{chunks: " CHUNKS "}, {chunks: absent}]}");
    stop(&served);
}
END_TEST

START_TEST(an_update_keeps_the_chunks_only_with_a_text_that_fits_them)
{
    struct served served = start_with_document(_i);
    expect_error(&served.rpc, "update", CHANGE("text: 'a shorter one'"), "invalid",
                 "chunks[1], at 6 for 8 bytes, goes past the end");
    expect_error(&served.rpc, "update", CHANGE("text: 'cafe\u00e9 old town'"), "invalid",
                 "chunks[0], at 0 for 5 bytes, splits a character");
    expect_error(&served.rpc, "update", CHANGE("remove: [text]"), "invalid", "past the end");
    expect_error(&served.rpc, "update", CHANGE("chunks: [{start: 4, length: 1, vector: [1]}]"),
                 "invalid", "splits a character");
    call(&served.rpc, "update", CHANGE("text: 'hotel new city', attrs: {a: 1}"));
    expect_record(&served.rpc, GET(""), "{chunks: " CHUNKS "}");
    expect(&served.rpc, "search", "{vector: [1], k: 1}", "{hits: [{text: 'new city'}]}");
    expect(&served.rpc, "search", "{text: old}", "{hits: []}");
    stop(&served);
}
END_TEST

START_TEST(vector_and_chunks_replace_and_remove_each_other)
{
    static const char *const removals[] = {CHANGE("remove: [vector]"), CHANGE("remove: [chunks]"),
                                           CHANGE("chunks: []")};
    struct served served = start_with_document(_i);
    call(&served.rpc, "update", CHANGE("vector: [1]"));
    expect_record(&served.rpc, GET(""), "{vector: " ONE ", chunks: absent}");
    for (size_t i = 0; i < LENGTH(removals); i++) {
        call(&served.rpc, "update", CHANGE("chunks: " CHUNKS));
        expect_record(&served.rpc, GET(""), "{vector: absent, chunks: " CHUNKS "}");
        call(&served.rpc, "update", removals[i]);
        expect_record(&served.rpc, GET(""), "{vector: absent, chunks: absent}");
        expect(&served.rpc, "describe", "{collection: c}", "{count: 2, vectors: 1}");
    }
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_hit_is_a_passage_and_per_record_allows_more, 0, PLACES);
    tcase_add_loop_test(tests, keywords_find_the_whole_text_and_fusion_goes_by_record, 0, PLACES);
    tcase_add_loop_test(tests, get_gives_the_chunks_in_place_of_a_vector_and_any_range_of_the_text,
                        0, PLACES);
    tcase_add_loop_test(tests, an_update_keeps_the_chunks_only_with_a_text_that_fits_them, 0,
                        PLACES);
    tcase_add_loop_test(tests, vector_and_chunks_replace_and_remove_each_other, 0, PLACES);
}
