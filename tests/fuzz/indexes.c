/* Graphs and inverted files, with each section in an allocation of its own, so that a sanitizer
 * sees a read that in a segment would land in the next. An input is
 *
 *     u8 sample   u8 search   then any number of:   u8 section   edit, or with RESIZE a u16 length
 */
#include "base/hash.h"
#include "fuzz/edits.h"
#include "fuzz/index_samples.h"
#include "vector/searcher.h"

#include <stdlib.h>

enum { RESIZE = 0x80, MOST_GROWTH = 256, MOST_HITS = 40, ROWS_FOR_AN_OWNER = 3 };
enum { ROW_WORDS = (SWEPT_ROWS + 63) / 64, ONE_EXTENDED_IN = 16 };

/* The bits of an input's second byte. */
enum way {
    WAY_DEEP = 0x01,
    WAY_EFFORT = 0x06, /* by two recalls, or by two widths */
    WAY_FILTER = 0x08,
    WAY_LISTED = 0x10, /* the accepted rows are known beforehand */
    WAY_OWNERS = 0x20,
    WAY_EXTEND = 0xff /* as a merge does, in place of a search */
};

static bool has_walked_on_sketches;

static int accept_even(void *context, uint32_t source, uint32_t row, bool *accepted,
                       nidus_error *err)
{
    const struct corpus *corpus = context;
    (void)source;
    (void)err;
    require(row < corpus->rows);
    *accepted = row % 2 == 0;
    return NIDUS_OK;
}

static uint32_t owner_of(void *context, uint32_t source, uint32_t row)
{
    const struct corpus *corpus = context;
    (void)source;
    require(row < corpus->rows);
    return row / ROWS_FOR_AN_OWNER;
}

/* A forged index may miss rows. Those that it gives are accepted, distinct and rightly scored. */
static void check_hits(const struct corpus *corpus, const struct scan_query *query,
                       const struct heap *hits)
{
    const struct scan *scan = &corpus->scan;
    const struct scorer scorer = scorer_of(scan->kernels, scan->metric, scan->dim, query->vector);
    bool seen[SWEPT_ROWS] = {false};
    for (const struct scan_hit *hit = hits->items; hit < hits->items + hits->count; hit++) {
        require(hit->row < corpus->rows && !seen[hit->row]);
        require(query->accept == NULL || hit->row % 2 == 0);
        require(hit->score == score_vector(&scorer, corpus_row(corpus, hit->row)));
        seen[hit->row] = true;
    }
}

static struct index_effort effort_of(unsigned way, uint32_t rows, const uint64_t *accepted)
{
    static const struct {
        double recall;
        uint32_t ef;
        uint32_t probes;
    } efforts[] = {{0.5, 0, 0}, {0.99, 0, 0}, {0.99, 4, 1}, {0.99, 200, 50}};
    const size_t choice = (way & WAY_EFFORT) / 2;
    struct index_effort effort = {.recall = efforts[choice].recall,
                                  .ef = efforts[choice].ef,
                                  .probes = efforts[choice].probes};
    effort.k = way & WAY_DEEP ? MOST_HITS : 2;
    effort.allowed = way & WAY_FILTER ? rows / 2 : rows;
    effort.allowed_bits = way & WAY_LISTED ? accepted : NULL;
    return effort;
}

static int search(const struct corpus *corpus, const struct vector_index *index, unsigned way,
                  struct index_outcome *outcome, nidus_error *err)
{
    uint64_t accepted[ROW_WORDS] = {0};
    for (uint32_t row = 0; row < corpus->rows; row += way & WAY_FILTER ? 2 : 1)
        accepted[row / 64] |= UINT64_C(1) << row % 64;
    const struct index_effort effort = effort_of(way, (uint32_t)corpus->rows, accepted);
    const struct scan_query query = {.vector = corpus_row(corpus, way % SAMPLE_ROWS),
                                     .floor = -INFINITY,
                                     .accept = way & WAY_FILTER ? accept_even : NULL,
                                     .owner = owner_of,
                                     .context = (void *)corpus,
                                     .k = effort.k,
                                     .per_owner = way & WAY_OWNERS ? 1 : 0};
    struct scan_hit items[MOST_HITS];
    struct heap hits = {.items = items, .capacity = effort.k};
    uint64_t owners[ROW_WORDS];
    const struct index_errand errand = {.query = &query,
                                        .hits = &hits,
                                        .owners = way & WAY_OWNERS ? owners : NULL,
                                        .owner_words = way & WAY_OWNERS ? ROW_WORDS : 0};
    /* The planner would scan so few rows, but a forged index can claim any cost. */
    (void)index_cost(index, &effort);

    struct searcher_stock *stock = searcher_stock_new();
    struct searcher *searcher = searcher_stock_take(stock);
    const int rc = index_search(index, searcher, &effort, &errand, outcome, err);
    has_walked_on_sketches |=
        outcome->answered && index->kind == INDEX_GRAPH && walk_is_on_sketches(&searcher->walk);
    searcher_stock_return(stock, searcher);
    searcher_stock_free(stock);
    if (rc == NIDUS_OK) {
        require(outcome->answered || hits.count == 0);
        check_hits(corpus, &query, &hits);
    }
    return rc;
}

/* What a merge makes of a forged index is sound. */
static int extend(const struct index_sample *sample, const struct vector_index *old,
                  struct index_outcome *outcome, nidus_error *err)
{
    struct region sections[SAMPLE_SECTIONS] = {0};
    struct vector_index index;
    const int rc = sample_build(sample, old, sections, err);
    if (rc == NIDUS_OK) {
        require_ok(sample_open(sample, sections, &index, err), *err);
        require_ok(search(sample->corpus, &index, WAY_EFFORT, outcome, err), *err);
    }
    sections_free(sections);
    return rc;
}

static void edit_section(struct reader *input, const struct index_sample *sample,
                         struct region *sections)
{
    const unsigned choice = fuzz_take_number(input, 1);
    const unsigned type = choice % RESIZE % (unsigned)index_section_count(sample->settings.kind);
    if (choice & RESIZE)
        section_resize(&sections[type], fuzz_take_number(input, sizeof(uint16_t)) %
                                            (sample->sections[type].length + MOST_GROWTH));
    else
        edit_apply(input, (uint8_t *)sections[type].bytes, sections[type].length);
}

static struct index_outcome run(nidus_bytes bytes)
{
    struct reader input = reader_of(bytes);
    const struct index_sample *sample = sample_at(fuzz_take_number(&input, 1));
    const unsigned way = fuzz_take_number(&input, 1);
    struct region sections[SAMPLE_SECTIONS] = {0};
    for (size_t i = 0; i < SAMPLE_SECTIONS; i++) {
        section_resize(&sections[i], sample->sections[i].length);
        bytes_copy((uint8_t *)sections[i].bytes,
                   bytes_of(sample->sections[i].bytes, sections[i].length));
    }
    /* It takes as long as hundreds of searches, so most changed inputs that ask go without. */
    const bool extends =
        way == WAY_EXTEND && sample->corpus->rows == SAMPLE_ROWS &&
        (input.left == 0 || hash_bytes(bytes.data, bytes.size, 0) % ONE_EXTENDED_IN == 0);
    while (input.left > 0)
        edit_section(&input, sample, sections);

    nidus_error err;
    struct vector_index index;
    struct index_settings settings;
    struct index_outcome outcome = {0};
    int rc = index_read_settings(sample->settings.kind, sections, &settings, &err);
    if (rc == NIDUS_OK)
        rc = sample_open(sample, sections, &index, &err);
    if (rc == NIDUS_OK && extends && index_settings_equal(&settings, &sample->settings))
        rc = extend(sample, &index, &outcome, &err);
    else if (rc == NIDUS_OK)
        rc = search(sample->corpus, &index, way, &outcome, &err);
    require(rc == NIDUS_OK || rc == NIDUS_CORRUPT);
    sections_free(sections);
    return outcome;
}

void fuzz_one(nidus_bytes input)
{
    run(input);
}

/* These ways of sweeping are seeds, with a change to the sketches or their terms. */
static void seed_sweeps(seed_fn emit)
{
    static const unsigned ways[] = {WAY_DEEP, WAY_DEEP | WAY_FILTER | WAY_OWNERS, 0};
    for (size_t i = 0; i < COUNT_OF(ways); i++) {
        const uint8_t start[] = {SAMPLE_SWEPT, ways[i] | WAY_LISTED, GRAPH_SKETCHES + i % 2};
        const struct index_outcome outcome = run(bytes_of(start, 2));
        require(outcome.swept && (outcome.answered || ways[i] != WAY_DEEP));
        struct buffer seed = {0};
        buffer_append(&seed, start, sizeof start);
        edit_append_seed(&seed, EDIT_WRITE, 0);
        emit(buffer_bytes(&seed));
        buffer_free(&seed);
    }
}

void fuzz_seeds(seed_fn emit)
{
    /* An index that is refused or passed over would reach nothing. */
    run(bytes_of((uint8_t[]){SAMPLE_WITH_SKETCHES, WAY_EFFORT | WAY_LISTED}, 2));
    require(has_walked_on_sketches);
    seed_sweeps(emit);
    size_t count = 0;
    for (unsigned number = 0; number < SAMPLES; number++) {
        require(run(bytes_of((uint8_t[]){number, WAY_EFFORT}, 2)).answered);
        if (number <= SAMPLE_LISTS)
            emit(bytes_of((uint8_t[]){number, WAY_EXTEND}, 2));
        for (unsigned type = 0; type < SAMPLE_SECTIONS; type++) {
            if (sample_at(number)->sections[type].length == 0)
                continue;
            struct buffer seed = {0};
            const unsigned way = count % 2 == 0 ? WAY_EFFORT | WAY_LISTED : count * 5;
            buffer_append(&seed, (uint8_t[]){number, way % WAY_EXTEND, type}, 3);
            edit_append_seed(&seed, count / 2 % EDIT_KINDS, 4 * count);
            count++;
            emit(buffer_bytes(&seed));
            buffer_free(&seed);
        }
    }
}
