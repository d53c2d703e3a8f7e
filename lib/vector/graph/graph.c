#include "vector/graph/graph.h"

enum { GUESSES = 3, GUESS_WINDOW = 16, FEWEST_GUESSED = 256 };

int graph_read_head(const struct region sections[GRAPH_SECTIONS], const struct graph_head **out,
                    nidus_error *err)
{
    const struct region *region = &sections[GRAPH_HEAD];
    const int rc = region_check(region, 0, sizeof **out, err);
    if (rc != NIDUS_OK)
        return rc;
    const struct graph_head *head = (const void *)region->bytes;
    if (head->settings.m == 0 || head->settings.m > NIDUS_MAX_M ||
        head->precision > PRECISION_EXACT || head->layer_count == 0 ||
        head->layer_count > GRAPH_LAYERS)
        return region_malformed(region, "a graph's head makes no sense", err);
    *out = head;
    return NIDUS_OK;
}

uint64_t graph_upper_bytes(const struct graph_head *head)
{
    uint64_t rows = 0;
    for (uint32_t layer = 1; layer < GRAPH_LAYERS; layer++)
        rows += head->layer_rows[layer];
    return rows * (1 + head->settings.m) * sizeof(uint32_t);
}

void graph_lay_out(struct graph *graph, const struct region *links, uint32_t bottom_width,
                   const struct region *upper)
{
    const struct graph_head *head = graph->head;
    const uint32_t m = head->settings.m;
    graph->layers[0] = (struct graph_layer){
        links, NULL, (const void *)links->bytes, head->layer_rows[0], bottom_width, 1};
    const uint32_t *at = (const void *)upper->bytes;
    for (uint32_t layer = 1; layer < GRAPH_LAYERS && head->layer_rows[layer] > 0; layer++) {
        const uint32_t count = head->layer_rows[layer];
        graph->layers[layer] = (struct graph_layer){
            upper, at, at + count, count, m, (float)count / (float)graph->space.source.rows};
        at += (size_t)count * (1 + m);
    }
}

static bool suits_its_rows(const struct graph *graph, const struct region *sections)
{
    const struct graph_head *head = graph->head;
    const uint64_t rows = graph->space.source.rows;
    const bool has_terms = metric_is_rotated(graph->space.metric);
    bool suits = head->layer_rows[0] == rows && head->entry < rows &&
                 space_has(&graph->space, head->precision) &&
                 sections[GRAPH_LINKS].length == rows * 2 * head->settings.m * sizeof(uint32_t) &&
                 sections[GRAPH_UPPER].length == graph_upper_bytes(head) &&
                 sections[GRAPH_TERMS].length == rows * has_terms * sizeof(struct node_terms);
    for (uint32_t layer = 0; layer < head->layer_count; layer++)
        suits &= head->layer_rows[layer] > 0 && head->layer_rows[layer] <= rows;
    return suits;
}

int graph_open(const struct kernels *kernels, int metric, uint32_t dim,
               const struct scan_source *source, const struct region sections[GRAPH_SECTIONS],
               struct graph *out, nidus_error *err)
{
    out->space = space_of(kernels, metric, dim, source, &sections[GRAPH_TERMS]);
    out->twins = &sections[GRAPH_TWINS];
    int rc = graph_read_head(sections, &out->head, err);
    if (rc != NIDUS_OK)
        return rc;
    if (!suits_its_rows(out, sections))
        return region_malformed(&sections[GRAPH_HEAD], "a graph does not suit its rows", err);
    out->space.terms_precision = out->head->precision;
    graph_lay_out(out, &sections[GRAPH_LINKS], 2 * out->head->settings.m, &sections[GRAPH_UPPER]);
    if (source->model != NULL)
        rc = region_check(source->model, 0, source->model->length, err);
    return rc != NIDUS_OK ? rc : sketch_open(&out->space, sections, &out->sketch, err);
}

static int check_words(const struct region *region, const uint32_t *words, size_t count,
                       nidus_error *err)
{
    return region_check(region, (uint64_t)((const uint8_t *)words - region->bytes),
                        count * sizeof *words, err);
}

/* Gives the first of `count` values, `stride` words apart, that is at least `wanted`, or else the
 * last, which is then not checked. */
static int find_word(const struct region *region, const uint32_t *words, size_t stride,
                     size_t count, uint32_t wanted, size_t *out, nidus_error *err)
{
    size_t first = 0;
    while (count > 1) {
        const size_t half = count / 2;
        const uint32_t *word = words + (first + half - 1) * stride;
        const int rc = check_words(region, word, 1, err);
        if (rc != NIDUS_OK)
            return rc;
        first += half & -(size_t)(*word < wanted);
        count -= half;
    }
    *out = first;
    return NIDUS_OK;
}

/* A level comes from a hash, so the members are spread evenly, and each guess leaves about the root
 * of the last one's error. It reads words that have not been checked, and may be wrong. */
static size_t guess_window(const struct graph_layer *layer, uint32_t node)
{
    int64_t at = 0;
    int64_t found = 0;
    for (int i = 0; i < GUESSES; i++) {
        at += (int64_t)((float)(node - found) * layer->density);
        at = at < GUESS_WINDOW / 2 ? GUESS_WINDOW / 2 : at;
        at = (int64_t)min_u64((uint64_t)at, layer->count - GUESS_WINDOW / 2);
        found = layer->members[at];
    }
    return (size_t)at - GUESS_WINDOW / 2;
}

int graph_find_member(const struct graph_layer *layer, uint32_t node, size_t *out, nidus_error *err)
{
    if (layer->count >= FEWEST_GUESSED) {
        const size_t first = guess_window(layer, node);
        const uint32_t *window = layer->members + first;
        uint32_t before = 0;
        for (size_t i = 0; i < GUESS_WINDOW; i++)
            before += window[i] < node;
        *out = first + before;
        if (before < GUESS_WINDOW && window[before] == node)
            return check_words(layer->region, window + before, 1, err);
    }
    return find_word(layer->region, layer->members, 1, layer->count, node, out, err);
}

int graph_find_twins(const struct graph *graph, uint32_t node, size_t *out, nidus_error *err)
{
    return find_word(graph->twins, (const void *)graph->twins->bytes,
                     sizeof(struct twin) / sizeof node, graph->twins->length / sizeof(struct twin),
                     node, out, err);
}

int graph_twin_at(const struct graph *graph, uint32_t node, size_t position, uint32_t *out,
                  nidus_error *err)
{
    *out = NO_ROW;
    if (position >= graph->twins->length / sizeof(struct twin))
        return NIDUS_OK;
    const struct twin *twin = (const struct twin *)graph->twins->bytes + position;
    const int rc = region_check(graph->twins, position * sizeof *twin, sizeof *twin, err);
    if (rc != NIDUS_OK || twin->node != node)
        return rc;
    if (twin->row >= graph->space.source.rows)
        return region_malformed(graph->twins, "a twin is no row", err);
    *out = twin->row;
    return NIDUS_OK;
}
