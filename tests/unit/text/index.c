/* The bytes of a text index: postings, their bounds, and the dictionary. */
#include "text/builder.h"
#include "text/lexicon.h"
#include "text/postings.h"
#include "text/rank.h"
#include "unit/text/books.h"

#include <stdlib.h>

enum { MOST_POSTINGS = 1500, DOCUMENTS = 1 << 18 };

static const struct language english = {"english"};

static const struct kernels *some_kernels(uint64_t choice)
{
    const struct kernels *sets[KERNEL_SETS_MAX];
    const size_t count = kernels_supported(sets);
    return sets[choice % count];
}

struct list {
    uint32_t count;
    uint32_t numbers[MOST_POSTINGS];
    uint32_t frequencies[MOST_POSTINGS];
};

/* Runs of neighbours, with gaps of any size between them. Returns the number after the last. */
static uint32_t draw_list(struct rng *rng, struct list *list)
{
    static const uint32_t counts[] = {1, 2, 50, 127, 128, 129, 256, 257, MOST_POSTINGS};
    list->count = counts[rng_below(rng, COUNT_OF(counts))];
    const uint64_t gap_odds = 1 + rng_below(rng, 60);
    const uint64_t widest_gap = 1 + rng_below(rng, UINT64_C(1) << rng_below(rng, 18));
    const uint64_t most_frequency = UINT64_C(1) << rng_below(rng, 25);
    uint32_t next = 0;
    for (uint32_t i = 0; i < list->count; i++) {
        const uint32_t gap =
            rng_below(rng, gap_odds) == 0 ? (uint32_t)rng_below(rng, widest_gap) : 0;
        next += next + gap < DOCUMENTS - MOST_POSTINGS ? gap : 0;
        list->numbers[i] = next++;
        list->frequencies[i] = 1 + (uint32_t)rng_below(rng, rng_below(rng, 2) ? most_frequency : 1);
    }
    return next;
}

static void open_postings(const struct text_index *index, struct posting_list place,
                          struct postings *out)
{
    nidus_error err;
    REQUIRE(postings_open(index, place, out, &err) == NIDUS_OK, "%s", err.message);
}

static void check_decoding(struct postings *postings, const struct list *list,
                           const uint32_t *lengths)
{
    const struct bm25 bm25 = bm25_of(1.2, 0.75, 100, 1);
    uint32_t done = 0;
    while (postings_decode_next(postings)) {
        const double bound =
            fmin(bm25_bound(&bm25, 1, postings->impacts),
                 bm25_bound(&bm25, 1, postings_skip(postings, postings->block).impacts));
        for (uint32_t i = 0; i < postings->count; i++, done++) {
            REQUIRE(postings->decoded.numbers[i] == list->numbers[done] &&
                        postings->decoded.frequencies[i] == list->frequencies[done],
                    "posting %u of %u is wrong", done, list->count);
            REQUIRE(bm25_share(&bm25, 1, list->frequencies[done], lengths[list->numbers[done]]) <=
                        bound,
                    "posting %u of %u is above its bound", done, list->count);
        }
    }
    REQUIRE(done == list->count, "%u postings, not %u", done, list->count);
}

/* Looks at and around some of the documents, passing over whole blocks too. */
static void check_probing(struct postings *postings, const struct list *list, struct rng *rng)
{
    const uint64_t stride = 1 + rng_below(rng, UINT64_C(1) << rng_below(rng, 11));
    for (uint32_t i = 0; i < list->count; i += 1 + (uint32_t)rng_below(rng, stride)) {
        const uint32_t number = list->numbers[i];
        const uint32_t first = i > 0 ? list->numbers[i - 1] + 1 : 0;
        REQUIRE(first == number ||
                    postings_probe(postings, first + (uint32_t)rng_below(rng, number - first)) == 0,
                "a document before %u is found", number);
        REQUIRE(postings_probe(postings, number) == list->frequencies[i], "%u is missed", number);
    }
    REQUIRE(postings_probe(postings, list->numbers[list->count - 1] + 1) == 0,
            "a document after the last is found");
    REQUIRE(!postings->is_malformed, "sound postings are refused");
}

START_TEST(postings_read_back_in_turn_and_by_probing_within_their_bounds)
{
    static uint32_t lengths[DOCUMENTS];
    static struct list list;
    struct rng rng = rng_new(0);
    for (size_t i = 0; i < DOCUMENTS; i++)
        lengths[i] = 1 + (uint32_t)rng_below(&rng, UINT64_C(64) << rng_below(&rng, 20));
    for (int round = 0; round < (IS_SANITIZED ? 500 : 3000); round++) {
        const uint32_t end = draw_list(&rng, &list);
        struct buffer bytes = {0};
        struct posting_writer writer = {
            .out = &bytes, .lengths = lengths, .documents = round % 2 ? end : DOCUMENTS};
        posting_writer_begin(&writer, list.count);
        for (uint32_t i = 0; i < list.count; i++)
            posting_writer_add(&writer, list.numbers[i], list.frequencies[i]);
        posting_writer_end(&writer);
        const struct posting_list place = {0, bytes.size, list.count};
        while (bytes.size < place.size + TEXT_PADDING)
            buffer_append_u64(&bytes, rng_next(&rng)); /* whatever follows must not matter */

        const struct region region = {.bytes = bytes.data, .length = bytes.size};
        const struct text_index index = {.kernels = some_kernels(rng_next(&rng)),
                                         .region = &region,
                                         .head.documents = writer.documents};
        struct postings postings;
        open_postings(&index, place, &postings);
        check_decoding(&postings, &list, lengths);
        open_postings(&index, place, &postings);
        check_probing(&postings, &list, &rng);
        buffer_free(&bytes);
    }
}
END_TEST

/* ---- Whole indexes ---- */

/* Pieces that join into runs of every length around those that the inverter treats apart. */
static nidus_bytes draw_text(struct rng *rng)
{
    static const char *const pieces[] = {
        " ",      " ",      " ",      " ",      ". ",    ", ",   "\n",
        "'",      ".",      "-",      "_",      "a",     "b",    "I",
        "7",      "25",     "run",    "ning",   "Count", "HTTP", "international",
        "é",      "\u0301", "\u00a0", "\u2014", "東",    "京",   "ข้",
        "\u2122", "\uff0e", "\xff",   "\xe6",
    };
    struct buffer text = {0};
    for (uint64_t left = rng_below(rng, rng_below(rng, 20) == 0 ? 600 : 60); left > 0; left--) {
        const char *piece = pieces[rng_below(rng, COUNT_OF(pieces))];
        for (uint64_t times = rng_below(rng, 400) == 0 ? 260 : 1; times > 0; times--)
            buffer_append(&text, piece, strlen(piece));
    }
    const nidus_bytes kept = text.size > 0 ? keep(buffer_bytes(&text)) : bytes_of("", 0);
    buffer_free(&text);
    return kept;
}

static struct buffer build(const nidus_bytes *texts, uint32_t count, uint64_t cache_hint,
                           uint64_t seed)
{
    nidus_error err;
    struct text_builder *builder = NULL;
    struct buffer bytes = {0};
    assert_ok(text_builder_new(&english, count, cache_hint, seed, &builder, &err));
    for (uint32_t i = 0; i < count; i++)
        text_builder_add(builder, i, texts[i]);
    assert_ok(text_builder_finish(builder, &bytes, &err));
    text_builder_free(builder);
    return bytes;
}

/* What the analyzer gives for one whole text. */
struct terms {
    struct lexicon lexicon;
    uint32_t frequencies[1 << 13];
    uint32_t length;
};

static void count_token(void *context, const struct token *token)
{
    struct terms *terms = context;
    const uint32_t number = lexicon_add(&terms->lexicon, token->term);
    if (number >= COUNT_OF(terms->frequencies))
        abort();
    terms->frequencies[number]++;
    terms->length += token->is_word;
}

static struct posting_list find(const struct text_index *index, nidus_bytes term)
{
    nidus_error err;
    struct posting_list place;
    REQUIRE(text_index_find(index, term, &place, &err) == NIDUS_OK, "%s", err.message);
    return place;
}

/* Returns how many postings the text should have, and adds to `stored` those that its terms have
 * when they are first seen. */
static uint32_t check_text(const struct text_index *index, uint32_t document, nidus_bytes text,
                           struct lexicon *seen, uint64_t *stored)
{
    nidus_error err;
    struct analyzer analyzer;
    struct terms terms = {0};
    REQUIRE(analyzer_open(&analyzer, &english, &err) == NIDUS_OK &&
                analyzer_run(&analyzer, ANALYZE_DOCUMENT, text, count_token, &terms, &err) ==
                    NIDUS_OK,
            "%s", err.message);
    analyzer_close(&analyzer);
    REQUIRE(text_index_length(index, document) == terms.length, "text %u has another length",
            document);
    const uint32_t count = terms.lexicon.count;
    for (uint32_t i = 0; i < count; i++) {
        const nidus_bytes term = lexicon_term(&terms.lexicon, i);
        const struct posting_list place = find(index, term);
        REQUIRE(place.count > 0, "%s of text %u is missing", quote(term).text, document);
        struct postings postings;
        open_postings(index, place, &postings);
        REQUIRE(postings_probe(&postings, document) == terms.frequencies[i],
                "%s has another frequency in text %u", quote(term).text, document);
        const uint32_t known = seen->count;
        *stored += lexicon_add(seen, term) == known ? place.count : 0;
    }
    lexicon_free(&terms.lexicon);
    return count;
}

START_TEST(an_index_has_just_the_analyzers_terms_whatever_its_cache_holds)
{
    enum { TEXTS = IS_SANITIZED ? 500 : 2000 };
    static nidus_bytes texts[TEXTS];
    struct rng rng = rng_new(1);
    for (size_t i = 0; i < TEXTS; i++)
        texts[i] = draw_text(&rng);
    struct buffer bytes = build(texts, TEXTS, 1 << 20, 1);
    struct buffer cramped = build(texts, TEXTS, 0, 2);
    ck_assert(bytes_equal(buffer_bytes(&bytes), buffer_bytes(&cramped)));

    nidus_error err;
    const struct region region = {.bytes = bytes.data, .length = bytes.size};
    struct text_index index;
    assert_ok(text_index_open(some_kernels(0), &region, TEXTS, &index, &err));
    struct lexicon seen = {0};
    uint64_t due = 0;
    uint64_t stored = 0;
    for (uint32_t i = 0; i < TEXTS; i++)
        due += check_text(&index, i, texts[i], &seen, &stored);
    ck_assert_uint_eq(stored, due);
    ck_assert_uint_eq(index.head.page_count, divide_up(seen.count, TERMS_PER_PAGE));

    for (uint32_t i = 0; i < seen.count; i++) {
        const nidus_bytes term = lexicon_term(&seen, i);
        const nidus_bytes start = bytes_of(term.data, 1 + rng_below(&rng, term.size));
        REQUIRE((find(&index, start).count > 0) == (lexicon_find(&seen, start) != NO_TERM),
                "the dictionary is wrong about %s", quote(start).text);
    }
    lexicon_free(&seen);
    buffer_free(&cramped);
    buffer_free(&bytes);
}
END_TEST

enum { FORGED_TEXTS = 600 };

static int take_offer(void *context, uint32_t document, double score, double *bar, nidus_error *err)
{
    (void)context;
    (void)err;
    REQUIRE(document < FORGED_TEXTS, "document %u is offered", document);
    *bar = fmax(*bar, score / 2);
    return NIDUS_OK;
}

static int rank_in(const struct kernels *kernels, nidus_bytes bytes)
{
    static const char *const words[] = {"each", "often", "w17", "w9"};
    const struct region region = {.bytes = bytes.data, .length = bytes.size};
    const struct bm25 bm25 = bm25_of(1.2, 0.75, 3, 100);
    struct text_index index;
    struct rank_term terms[COUNT_OF(words)];
    struct rank rank = {&index, &bm25, terms, .bar = 1, .offer = take_offer};
    nidus_error err;
    int rc = text_index_open(kernels, &region, FORGED_TEXTS, &index, &err);
    for (size_t i = 0; rc == NIDUS_OK && i < COUNT_OF(words); i++) {
        struct rank_term *term = &terms[rank.term_count];
        term->weight = 0.5 + 4 * (double)i;
        rc = text_index_find(&index, bytes_of_string(words[i]), &term->list, &err);
        rank.term_count += term->list.count > 0;
    }
    return rc != NIDUS_OK ? rc : rank_documents(&rank, &err);
}

/* Its main check is the address sanitizer's. */
START_TEST(forged_bytes_are_refused_or_read_within_the_index)
{
    static nidus_bytes texts[FORGED_TEXTS];
    for (unsigned i = 0; i < FORGED_TEXTS; i++)
        texts[i] = bytes_of_string(text_of("each w%u %s", i % 40, i % 3 == 0 ? "often often" : ""));
    struct buffer sound = build(texts, FORGED_TEXTS, 0, 0);
    uint8_t *bytes = malloc(sound.size);
    if (bytes == NULL)
        abort();
    struct rng rng = rng_new(2);
    unsigned refusals = 0;
    for (size_t round = 0; round < 8 * sound.size; round++) {
        memcpy(bytes, sound.data, sound.size);
        bytes[round / 8] = round % 8 < 2 ? (uint8_t) - (round % 8) : (uint8_t)rng_next(&rng);
        const int rc = rank_in(some_kernels(round), bytes_of(bytes, sound.size));
        REQUIRE(rc == NIDUS_OK || rc == NIDUS_CORRUPT, "byte %zu gives the code %d", round / 8, rc);
        refusals += rc != NIDUS_OK;
    }
    ck_assert_uint_gt(refusals, 0);
    ck_assert_int_eq(rank_in(some_kernels(0), buffer_bytes(&sound)), NIDUS_OK);
    free(bytes);
    buffer_free(&sound);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, postings_read_back_in_turn_and_by_probing_within_their_bounds);
    tcase_add_test(tests, an_index_has_just_the_analyzers_terms_whatever_its_cache_holds);
    tcase_add_test(tests, forged_bytes_are_refused_or_read_within_the_index);
}
