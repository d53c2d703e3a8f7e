#include "fuzz/index_samples.h"

#include "fuzz/fuzz.h"

#include <stdlib.h>

enum { DIM = 20, BITS = 72, SKETCHED_DIM = 320, TWINS = 4, ONE_ROW_GONE_IN = 10 };

/* clang-format off */
#define GRAPH {INDEX_GRAPH, .graph = {.m = 3, .ef_construction = 8}}
#define LISTS(...) {INDEX_IVF, .ivf = {__VA_ARGS__}}
/* clang-format on */

static const struct {
    int metric;
    uint32_t dim;
    struct index_settings settings;
} recipes[SAMPLES] = {
    [SAMPLE_GRAPH] = {NIDUS_EUCLIDEAN, DIM, GRAPH},
    [SAMPLE_LISTS] = {NIDUS_EUCLIDEAN, DIM, LISTS(.lists = 4, .codes = NIDUS_CODES_SQ4)},
    [SAMPLE_WITH_SKETCHES] = {NIDUS_DOT, SKETCHED_DIM, GRAPH},
    [SAMPLE_SWEPT] = {NIDUS_EUCLIDEAN, SKETCHED_DIM, GRAPH},
    {NIDUS_MANHATTAN, DIM, GRAPH},
    {NIDUS_HAMMING, BITS, GRAPH},
    {NIDUS_COSINE, DIM, LISTS(.lists = 2, .codes = NIDUS_CODES_BINARY)},
    {NIDUS_DOT, DIM, LISTS(.lists = 3, .codes = NIDUS_CODES_PQ, .pq_subvectors = 7)},
    {NIDUS_MANHATTAN, DIM, LISTS(.lists = 2)},
    {NIDUS_HAMMING, BITS, LISTS(.lists = 2)},
};

void section_resize(struct region *section, size_t length)
{
    uint8_t *bytes = must_allocate(length);
    bytes_copy(bytes, bytes_of(section->bytes, min_u64(length, section->length)));
    free((void *)section->bytes);
    *section = (struct region){.bytes = bytes, .length = length};
}

void sections_free(struct region sections[SAMPLE_SECTIONS])
{
    for (size_t i = 0; i < SAMPLE_SECTIONS; i++)
        free((void *)sections[i].bytes);
}

static void declare(void *sections, int type, uint64_t length)
{
    (void)sections;
    (void)type;
    (void)length;
}

static int append(void *sections, int type, const void *data, size_t size, nidus_error *err)
{
    (void)err;
    struct region *section = (struct region *)sections + type;
    section_resize(section, section->length + size);
    bytes_copy((uint8_t *)section->bytes + section->length - size, bytes_of(data, size));
    return NIDUS_OK;
}

int sample_build(const struct index_sample *sample, const struct vector_index *old,
                 struct region *sections, nidus_error *err)
{
    uint32_t new_rows[SAMPLE_ROWS];
    for (uint32_t row = 0; row < SAMPLE_ROWS; row++)
        new_rows[row] = row % ONE_ROW_GONE_IN == 0 ? NO_ROW : row;
    const struct scan *scan = &sample->corpus->scan;
    struct scan_source source = scan->sources[0];
    source.rows = SAMPLE_ROWS;
    const struct index_recipe recipe = {
        .kernels = scan->kernels,
        .metric = scan->metric,
        .dim = scan->dim,
        .source = &source,
        .sink = {declare, append, sections},
        .new_rows = old != NULL ? new_rows : NULL,
        .old_rows = old != NULL ? SAMPLE_ROWS : 0,
    };
    return index_build(&recipe, &sample->settings, old, err);
}

int sample_open(const struct index_sample *sample, const struct region *sections,
                struct vector_index *out, nidus_error *err)
{
    const struct scan *scan = &sample->corpus->scan;
    return index_open(sample->settings.kind, scan->kernels, scan->metric, scan->dim, scan->sources,
                      sections, out, err);
}

static void fill_at_random(const struct region *section, size_t start, struct rng *rng)
{
    for (size_t at = start; at < section->length; at++)
        ((uint8_t *)section->bytes)[at] = (uint8_t)rng_next(rng);
}

/* A build makes sketches only of thousands of rows. These have the right shape and mean nothing. */
static void add_sketches(struct region *sections, struct rng *rng)
{
    section_resize(&sections[GRAPH_BASIS], sketch_basis_bytes(SKETCH_UNIT, SKETCHED_DIM));
    section_resize(&sections[GRAPH_SKETCHES], SAMPLE_ROWS * nibble_bytes(SKETCH_UNIT));
    section_resize(&sections[GRAPH_SKETCH_TERMS], SAMPLE_ROWS * sizeof(struct node_terms));
    ((struct graph_head *)sections[GRAPH_HEAD].bytes)->precision = PRECISION_COARSE;
    *(struct sketch_head *)sections[GRAPH_BASIS].bytes =
        (struct sketch_head){.dim = SKETCH_UNIT, .row_length = 1, .most_lost = 1};
    fill_at_random(&sections[GRAPH_BASIS], sizeof(struct sketch_head) + SKETCH_UNIT * sizeof(float),
                   rng);
    fill_at_random(&sections[GRAPH_SKETCHES], 0, rng);
    for (size_t row = 0; row < SAMPLE_ROWS; row++)
        ((struct node_terms *)sections[GRAPH_SKETCH_TERMS].bytes)[row].gain = 1;
}

/* Linking so many rows would be slow, and a sweep follows no link. Their sketches rank last by far,
 * so a sweep that keeps some of them is trusted, and a narrower one is not. */
static void add_unlinked_rows(struct region *sections)
{
    static const int types[] = {GRAPH_LINKS, GRAPH_TERMS, GRAPH_SKETCHES, GRAPH_SKETCH_TERMS};
    for (size_t i = 0; i < COUNT_OF(types); i++)
        section_resize(&sections[types[i]], sections[types[i]].length / SAMPLE_ROWS * SWEPT_ROWS);
    struct graph_head *head = (struct graph_head *)sections[GRAPH_HEAD].bytes;
    head->layer_rows[0] = SWEPT_ROWS;
    for (size_t depth = 0; depth < CURVE_DEPTHS; depth++)
        for (size_t step = 0; step < CURVE_STEPS; step++)
            head->curve.work[depth][step] = SWEPT_ROWS; /* so that no walk pays */
    for (size_t row = SAMPLE_ROWS; row < SWEPT_ROWS; row++)
        ((struct node_terms *)sections[GRAPH_SKETCH_TERMS].bytes)[row].lift = -1e9F;
}

const struct index_sample *sample_at(size_t number)
{
    static struct index_sample samples[SAMPLES];
    number %= SAMPLES;
    struct index_sample *sample = &samples[number];
    if (sample->corpus != NULL)
        return sample;

    struct rng rng = {number};
    const uint32_t rows = number == SAMPLE_SWEPT ? SWEPT_ROWS : SAMPLE_ROWS;
    struct corpus *corpus = corpus_new(best_kernels(), recipes[number].metric, recipes[number].dim,
                                       SHAPE_NOISE, rows, &rng);
    memcpy(corpus_row(corpus, SAMPLE_ROWS - TWINS), corpus->vectors, TWINS * corpus->row_bytes);
    corpus_add_part(corpus, STORED_WITH_CODES, rows);
    *sample = (struct index_sample){.corpus = corpus, .settings = recipes[number].settings};
    nidus_error err;
    require_ok(sample_build(sample, NULL, sample->sections, &err), err);
    if (number == SAMPLE_WITH_SKETCHES || number == SAMPLE_SWEPT)
        add_sketches(sample->sections, &rng);
    if (number == SAMPLE_SWEPT)
        add_unlinked_rows(sample->sections);
    return sample;
}
