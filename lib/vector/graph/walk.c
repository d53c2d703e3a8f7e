/* The time goes into waiting for codes, so the walk follows the next node's links before it has
 * measured all of the last one's, and memory always has requests to work on. */
#include "vector/graph/walk.h"

#include "base/mem.h"

enum {
    FOLLOWED = 1,
    FIRST_TRAIL = 2 * WALK_MOST_AVOIDED,
    MOST_BY_SLACK = 4096, /* bounds the walk of a query that is about equally far from all */
    LOOK_AHEAD = 8, /* with no more than these waiting to be measured, the next node is followed */
    MEASURE_AT_ONCE = 4,
    FETCH_AHEAD = 8
};

#define NO_KEY UINT64_MAX

void walk_free(struct walk *walk)
{
    mem_free(walk->visited);
    mem_free(walk->rows);
    mem_free(walk->keys);
    mem_free(walk->pool);
    mem_free(walk->scratch);
    mem_free(walk->picks);
    *walk = (struct walk){0};
}

static bool reserve_trail(struct walk *walk, size_t length)
{
    return (length <= walk->row_capacity && length <= walk->key_capacity) ||
           (mem_grow(&walk->rows, &walk->row_capacity, length, sizeof *walk->rows) &&
            mem_grow(&walk->keys, &walk->key_capacity, length, sizeof *walk->keys));
}

static bool clear_visited(struct walk *walk, uint32_t rows)
{
    for (size_t i = 0; i < walk->met; i++)
        walk->visited[walk->rows[i] / 64] = 0;
    walk->met = walk->fetched = walk->measured = 0;
    const size_t words = divide_up(rows, 64);
    if (words > walk->visited_words) {
        mem_free(walk->visited);
        walk->visited = mem_zalloc_array(words, sizeof *walk->visited);
        walk->visited_words = walk->visited != NULL ? words : 0;
    }
    return walk->visited != NULL;
}

static size_t code_room(const struct space *space)
{
    return round_up(code_width(space->metric, space->dim), CACHE_LINE);
}

static bool reserve_scratch(struct walk *walk, const struct space *space)
{
    const size_t bytes = code_room(space) + space->dim * sizeof(float);
    if (bytes > walk->scratch_bytes) {
        mem_free(walk->scratch);
        walk->scratch = mem_alloc_aligned(bytes);
        walk->scratch_bytes = walk->scratch != NULL ? bytes : 0;
    }
    walk->sight.codes = walk->scratch;
    return walk->scratch != NULL;
}

int walk_begin(struct walk *walk, const struct graph *graph, nidus_error *err)
{
    if (!clear_visited(walk, graph->space.source.rows) || !reserve_trail(walk, FIRST_TRAIL) ||
        !reserve_scratch(walk, &graph->space))
        return error_no_memory(err);
    walk->graph = graph;
    walk->precision = graph->head->precision;
    walk->careful = !space_is_checked(&graph->space, walk->precision);
    walk->budget = UINT64_MAX;
    walk->count = walk->next = 0;
    walk->layer = GRAPH_LAYERS;
    return NIDUS_OK;
}

void walk_aim(struct walk *walk, const void *query)
{
    const struct space *space = &walk->graph->space;
    space_aim(space, query, (void *)((uint8_t *)walk->scratch + code_room(space)), &walk->sight);
    if (walk->precision == PRECISION_EXACT)
        walk->sight.to_distance = 0; /* its merits are whole */
}

int walk_meet(struct walk *walk, uint32_t node, nidus_error *err)
{
    if (walk_has_met(walk, node))
        return NIDUS_OK;
    if (!reserve_trail(walk, walk->met + 1))
        return error_no_memory(err);
    walk->visited[node / 64] |= UINT64_C(1) << node % 64;
    walk->rows[walk->met++] = node;
    return NIDUS_OK;
}

void walk_avoid(struct walk *walk, uint32_t node)
{
    if (walk_has_met(walk, node))
        return;
    walk->visited[node / 64] |= UINT64_C(1) << node % 64;
    walk->rows[walk->met] = node;
    walk->keys[walk->met] = NO_KEY;
    walk->fetched = walk->measured = ++walk->met;
}

static inline void prefetch_links(const struct walk *walk, uint64_t key)
{
    const struct graph_layer *bottom = &walk->graph->layers[0];
    const uint32_t *links = bottom->links + (size_t)key_row(key) * bottom->width;
    for (size_t i = 0; i < bottom->width; i += CACHE_LINE / sizeof *links)
        prefetch_near(links + i);
}

/* Lowers the bar after insertions, and drops the nodes that are then out of reach. */
static inline void pool_settle(struct walk *walk)
{
    const struct reach reach = walk->reach;
    if (walk->count < reach.width)
        return;
    uint64_t bar = walk->pool[reach.width - 1] | FOLLOWED;
    size_t count = reach.width;
    if (reach.slack > 0) {
        const double merit = key_merit(bar);
        bar = max_u64(bar, key_of(merit - reach.slack * fabs(merit + walk->sight.to_distance), 0));
        count = min_u64(walk->count, reach.width + MOST_BY_SLACK);
        while (walk->pool[count - 1] > bar)
            count--;
        if (count == reach.width + MOST_BY_SLACK)
            bar = walk->pool[count - 1];
    }
    walk->bar = bar;
    walk->count = count;
}

static inline void pool_insert(struct walk *walk, uint64_t key)
{
    uint64_t *pool = walk->pool;
    size_t at = 0;
    for (size_t span = walk->count + 1; span > 1;) {
        const size_t half = span / 2;
        at += half & -(size_t)(pool[at + half - 1] < key);
        span -= half;
    }
    memmove(pool + at + 1, pool + at, (walk->count - at) * sizeof *pool);
    pool[at] = key;
    walk->count++;
    if (at <= walk->next + 1 && walk->layer == 0)
        prefetch_links(walk, key);
    walk->next = min_u64(walk->next, at);
}

/* Makes the pool that of the layer and the reach, from the nodes that have been measured. */
static int pool_reshape(struct walk *walk, uint32_t layer, struct reach reach, nidus_error *err)
{
    const size_t most = reach.width + (reach.slack > 0 ? MOST_BY_SLACK : 0) + MEASURE_AT_ONCE;
    if (!mem_grow(&walk->pool, &walk->pool_capacity, most, sizeof *walk->pool))
        return error_no_memory(err);
    if (layer != walk->layer) {
        for (size_t i = 0; i < walk->count; i++)
            walk->pool[i] &= ~(uint64_t)FOLLOWED;
        walk->next = 0;
    }
    const bool grows = reach.width > walk->reach.width || reach.slack > walk->reach.slack;
    const uint64_t kept = walk->count > 0 ? walk->pool[walk->count - 1] | FOLLOWED : NO_KEY;
    walk->layer = layer;
    walk->reach = reach;
    walk->bar = NO_KEY;
    pool_settle(walk);

    /* The latest are the nearest, and soon bring the bar down. */
    for (size_t i = grows ? walk->measured : 0; i-- > 0;) {
        if (walk->keys[i] > kept && walk->keys[i] < walk->bar) {
            pool_insert(walk, walk->keys[i]);
            pool_settle(walk);
        }
    }
    return NIDUS_OK;
}

static inline void skip_followed(struct walk *walk)
{
    while (walk->next < walk->count && (walk->pool[walk->next] & FOLLOWED))
        walk->next++;
}

/* Meets the neighbours of the best node that has not been followed. */
static inline int follow_next(struct walk *walk, nidus_error *err)
{
    const struct graph_layer *layer = &walk->graph->layers[walk->layer];
    const uint32_t node = key_row(walk->pool[walk->next]);
    walk->pool[walk->next] |= FOLLOWED;
    skip_followed(walk);
    if (walk->next < walk->count && walk->layer == 0)
        prefetch_links(walk, walk->pool[walk->next]);

    const uint32_t *links = NULL;
    const int rc = graph_links(layer, node, &links, err);
    if (rc != NIDUS_OK)
        return rc;
    const uint32_t width = layer->width;
    if (!reserve_trail(walk, walk->met + width))
        return error_no_memory(err);

    const uint32_t rows = walk->graph->space.source.rows;
    uint64_t *visited = walk->visited;
    uint32_t *trail = walk->rows;
    size_t met = walk->met;
    for (uint32_t i = 0; i < width && links[i] < rows; i++) {
        const uint32_t row = links[i];
        const uint64_t word = visited[row / 64];
        const uint64_t marked = word | UINT64_C(1) << row % 64;
        visited[row / 64] = marked;
        trail[met] = row;
        met += marked != word;
    }
    walk->met = met;
    return NIDUS_OK;
}

static inline int measure_some(struct walk *walk, nidus_error *err)
{
    const struct space *space = &walk->graph->space;
    const size_t first = walk->measured;
    const size_t count = min_u64(walk->met - first, MEASURE_AT_ONCE);
    const size_t fetched = min_u64(walk->met, first + count + FETCH_AHEAD);
    space_prefetch(space, walk->precision, walk->rows + walk->fetched, fetched - walk->fetched);
    walk->fetched = fetched;
    if (walk->careful) {
        const int rc = space_check(space, walk->precision, walk->rows + first, count, err);
        if (rc != NIDUS_OK)
            return rc;
    }

    uint64_t *keys = walk->keys + first;
    space_measure(space, walk->precision, &walk->sight, walk->rows + first, count, keys);
    walk->measured += count;
    const uint64_t bar = walk->bar;
    uint64_t passed = 0;
    for (size_t i = 0; i < count; i++)
        passed |= (uint64_t)(keys[i] < bar) << i;
    if (passed == 0)
        return NIDUS_OK;
    for (; passed != 0; passed &= passed - 1)
        pool_insert(walk, keys[__builtin_ctzll(passed)]);
    pool_settle(walk);
    return NIDUS_OK;
}

int walk_run(struct walk *walk, uint32_t layer, struct reach reach, nidus_error *err)
{
    int rc = pool_reshape(walk, layer, reach, err);
    while (rc == NIDUS_OK && walk->met <= walk->budget) {
        const size_t waiting = walk->met - walk->measured;
        if (walk->next < walk->count && waiting <= (layer == 0 ? LOOK_AHEAD : 0))
            rc = follow_next(walk, err);
        else if (waiting > 0)
            rc = measure_some(walk, err);
        else
            break;
    }
    return rc;
}

int walk_descend(struct walk *walk, uint32_t layer, nidus_error *err)
{
    const struct graph_head *head = walk->graph->head;
    int rc = walk_meet(walk, head->entry, err);
    for (uint32_t above = head->layer_count - 1; rc == NIDUS_OK && above > layer; above--)
        rc = walk_run(walk, above, (struct reach){1, 0}, err);
    const uint32_t rows = layer == 0 ? walk->graph->space.source.rows : 0;
    for (size_t i = 0; rc == NIDUS_OK && i < GRAPH_OUTPOSTS && head->outposts[i] < rows; i++)
        rc = walk_meet(walk, head->outposts[i], err);
    return rc;
}
