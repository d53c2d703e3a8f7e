/* The time goes into waiting for memory. So the walk chooses a node, measures the last one's
 * neighbours while its links arrive, and follows it before the last few of those are measured. */
#include "vector/graph/walk.h"

#include "base/halt.h"
#include "base/mem.h"

enum {
    FIRST_TRAIL = 2 * WALK_MOST_AVOIDED,
    MOST_BY_SLACK = 4096, /* bounds the walk of a query that is about equally far from all */
    POOL_SPARE = KEYS_AT_ONCE + 2 * POOL_GROUP,
    LEAD_BYTES = 5632, /* about what memory delivers in the time that one request takes */
    SHORTEST_LEAD = 12,
    LONGEST_LEAD = 28,
    TRAIL_SPARE = LONGEST_LEAD + KEY_GROUP,
    SWEPT_AT_ONCE = FIRST_TRAIL / 2,
    WORDS_PER_SCATTERED = 4 /* clearing one word by its number takes as long as so many in a run */
};

void walk_free(struct walk *walk)
{
    mem_free(walk->visited);
    mem_free(walk->rows);
    mem_free(walk->keys);
    mem_free(walk->pool.keys);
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

static void forget_trail(struct walk *walk)
{
    if (walk->met > walk->visited_words / WORDS_PER_SCATTERED)
        memset(walk->visited, 0, walk->visited_words * sizeof *walk->visited);
    else
        for (size_t i = 0; i < walk->met; i++)
            walk->visited[walk->rows[i] / 64] = 0;
    walk->met = walk->fetched = walk->measured = 0;
}

static bool clear_visited(struct walk *walk, uint32_t rows)
{
    forget_trail(walk);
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

/* It holds the codes of the whole sight, those of the other, and a vector. */
static bool reserve_scratch(struct walk *walk, const struct space *space)
{
    const size_t bytes = code_room(space) + SKETCH_MOST_DIM + space->dim * sizeof(float);
    if (bytes > walk->scratch_bytes) {
        mem_free(walk->scratch);
        walk->scratch = mem_alloc_aligned(bytes);
        walk->scratch_bytes = walk->scratch != NULL ? bytes : 0;
    }
    walk->sight.codes = walk->whole.codes = walk->scratch;
    return walk->scratch != NULL;
}

static void use_space(struct walk *walk, const struct space *space)
{
    walk->space = space;
    walk->careful = source_is_scarce(&space->source) || !space_is_checked(space, walk->precision);
    const size_t lead = LEAD_BYTES / space_row_bytes(space, walk->precision);
    walk->lead = min_u64(max_u64(lead, SHORTEST_LEAD), LONGEST_LEAD);
}

int walk_begin(struct walk *walk, const struct graph *graph, nidus_error *err)
{
    if (!clear_visited(walk, graph->space.source.rows) || !reserve_trail(walk, FIRST_TRAIL) ||
        !reserve_scratch(walk, &graph->space))
        return error_no_memory(err);
    walk->graph = graph;
    walk->precision = graph->head->precision;
    use_space(walk, &graph->space);
    walk->budget = UINT64_MAX;
    walk->pool.count = walk->pool.next = 0;
    walk->layer = GRAPH_LAYERS;
    return NIDUS_OK;
}

void walk_aim(struct walk *walk, const void *query, bool may_use_sketches)
{
    const struct graph *graph = walk->graph;
    walk->sight.codes = walk->whole.codes + code_room(&graph->space);
    space_aim(&graph->space, query, (void *)(walk->sight.codes + SKETCH_MOST_DIM), &walk->whole);
    if (may_use_sketches && graph->sketch.head != NULL &&
        sketch_aim(&graph->sketch, &graph->space, &walk->whole, &walk->sight)) {
        use_space(walk, &graph->sketch.space);
        return;
    }
    walk->sight = walk->whole;
    if (walk->precision == PRECISION_EXACT)
        walk->sight.to_distance = 0; /* its merits are whole */
}

void walk_try_sketches(struct walk *walk)
{
    const struct graph *graph = walk->graph;
    struct sight sketched = {.codes = walk->sight.codes + code_room(&graph->space)};
    if (graph->sketch.head == NULL ||
        !sketch_aim_at_row(&graph->sketch, &graph->space, &walk->sight, &sketched))
        return;
    walk->whole = walk->sight;
    walk->sight = sketched;
    use_space(walk, &graph->sketch.space);
}

int walk_meet(struct walk *walk, uint32_t node, nidus_error *err)
{
    if (walk_has_met(walk, node))
        return NIDUS_OK;
    if (!reserve_trail(walk, walk->met + 1 + TRAIL_SPARE))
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

static inline void prefetch_links(const struct walk *walk, size_t place)
{
    const struct graph_layer *bottom = &walk->graph->layers[0];
    const uint64_t key = walk->pool.keys[min_u64(place, walk->pool.count - 1)];
    const uint32_t *links = bottom->links + (size_t)key_row(key) * bottom->width;
    prefetch_near(links);
    prefetch_near(links + min_u64(bottom->width - 1, CACHE_LINE / sizeof *links));
}

/* Lowers the bar after insertions, and drops the nodes that are then out of reach. */
static inline void pool_settle(struct walk *walk)
{
    struct key_pool *pool = &walk->pool;
    const struct reach reach = walk->reach;
    if (pool->count >= reach.width) {
        uint64_t bar = pool->keys[reach.width - 1] | KEY_MARK;
        size_t count = min_u64(pool->count, pool->limit);
        if (reach.slack > 0) {
            const double merit = key_merit(bar);
            bar = max_u64(bar,
                          key_of(merit - reach.slack * fabs(merit + walk->sight.to_distance), 0));
            bar = min_u64(bar, pool->bar);
            while (pool->keys[count - 1] > bar)
                count--;
            if (count == pool->limit)
                bar = pool->keys[count - 1];
        }
        pool->bar = bar;
        pool->count = count;
    }
    if (walk->pool_filled < pool->count + POOL_SPARE) {
        for (size_t i = 0; i < POOL_SPARE; i++)
            pool->keys[walk->pool_filled + i] = NO_KEY;
        walk->pool_filled += POOL_SPARE;
    }
}

/* Makes the pool that of the layer and the reach, from the nodes that have been measured. */
static int pool_reshape(struct walk *walk, uint32_t layer, struct reach reach, nidus_error *err)
{
    struct key_pool *pool = &walk->pool;
    pool->limit = reach.width + (reach.slack > 0 ? MOST_BY_SLACK : 0);
    if (!mem_grow(&pool->keys, &walk->pool_capacity,
                  max_u64(pool->limit, pool->count) + 2 * (size_t)POOL_SPARE, sizeof *pool->keys))
        return error_no_memory(err);
    if (layer != walk->layer) {
        for (size_t i = 0; i < pool->count; i++)
            pool->keys[i] &= ~(uint64_t)KEY_MARK;
        pool->next = 0;
    }
    const bool grows = reach.width > walk->reach.width || reach.slack > walk->reach.slack;
    const uint64_t kept = pool->count > 0 ? pool->keys[pool->count - 1] | KEY_MARK : NO_KEY;
    walk->layer = layer;
    walk->reach = reach;
    walk->pool_filled = pool->count;
    pool->bar = NO_KEY;
    pool_settle(walk);

    /* The latest are the nearest, and soon bring the bar down. */
    uint64_t dropped[KEYS_AT_ONCE] = {0};
    for (size_t i = grows ? walk->measured : 0; i > 0;) {
        size_t count = 0;
        for (; i > 0 && count < POOL_GROUP; i--) {
            dropped[count] = walk->keys[i - 1];
            count += (dropped[count] > kept) & (dropped[count] < pool->bar);
        }
        walk->graph->space.kernels->insert_keys(pool, dropped, count);
        pool_settle(walk);
    }
    return NIDUS_OK;
}

/* Meets the node's neighbours. */
static inline int follow(struct walk *walk, uint32_t node, nidus_error *err)
{
    const struct graph_layer *layer = &walk->graph->layers[walk->layer];
    const uint32_t *links = NULL;
    const int rc = graph_links(layer, node, &links, err);
    if (rc != NIDUS_OK)
        return rc;
    const uint32_t width = layer->width;
    if (!reserve_trail(walk, walk->met + width + TRAIL_SPARE))
        return error_no_memory(err);

    const uint32_t rows = walk->graph->space.source.rows;
    const bool has_terms = walk->space->terms->length > 0;
    const uint8_t *terms = has_terms ? walk->space->terms->bytes : (const uint8_t *)links;
    const size_t term_bytes = has_terms ? sizeof(struct node_terms) : 0;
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
        prefetch_near(terms + row * term_bytes);
    }
    walk->met = met;
    return NIDUS_OK;
}

/* Measures the nodes that are waiting, but for about the last `left`. */
static inline int measure(struct walk *walk, size_t left, nidus_error *err)
{
    const struct space *space = walk->space;
    const size_t first = walk->measured;
    const size_t waiting = walk->met - first;
    const size_t count =
        min_u64(min_u64(round_up(waiting - left, KEY_GROUP), waiting), KEYS_AT_ONCE);
    const size_t due = min_u64(walk->met, first + walk->lead);
    if (walk->fetched < due)
        space_prefetch(space, walk->precision, walk->rows + walk->fetched, due - walk->fetched);
    walk->fetched = min_u64(walk->met, first + count + walk->lead);
    if (walk->careful) {
        const int rc = space_check(space, walk->precision, walk->rows + first, count, err);
        if (rc != NIDUS_OK)
            return rc;
    }

    /* Past its end, the trail repeats a row that is already at hand. */
    const uint32_t filler = walk->rows[first];
    uint32_t *end = walk->rows + walk->met;
    for (size_t i = 0; i < TRAIL_SPARE; i++)
        end[i] = filler;
    space_measure_leading(space, walk->precision, &walk->sight, walk->rows + first, count,
                          walk->lead, walk->keys + first);
    walk->measured += count;
    space->kernels->insert_keys(&walk->pool, walk->keys + first, count);
    pool_settle(walk);
    return NIDUS_OK;
}

int walk_run(struct walk *walk, uint32_t layer, struct reach reach, nidus_error *err)
{
    const struct kernels *kernels = walk->graph->space.kernels;
    struct key_pool *pool = &walk->pool;
    const size_t ahead = layer == 0 ? walk->lead : 0;
    int rc = pool_reshape(walk, layer, reach, err);
    while (rc == NIDUS_OK && walk->met <= walk->budget) {
        const uint32_t unmarked = kernels->find_unmarked(pool);
        if (pool->next == pool->count) {
            if (walk->measured == walk->met)
                break;
            rc = measure(walk, 0, err);
            continue;
        }
        if (layer == 0) {
            prefetch_links(walk, pool->next);
            prefetch_links(walk, pool->next + (size_t)__builtin_ctz((unmarked & ~1U) | 1U << 31));
        }
        const uint32_t node = key_row(pool->keys[pool->next]);
        pool->keys[pool->next++] |= KEY_MARK;
        while (rc == NIDUS_OK && walk->met - walk->measured > ahead)
            rc = measure(walk, ahead, err);
        if (rc == NIDUS_OK)
            rc = follow(walk, node, err);
    }
    return rc;
}

/* Measures all but about the last `left` of the trail, and keeps only those. */
static int measure_and_forget(struct walk *walk, size_t left, nidus_error *err)
{
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && walk->met - walk->measured > left)
        rc = measure(walk, left, err);
    walk->met -= walk->measured;
    walk->fetched -= walk->measured;
    memmove(walk->rows, walk->rows + walk->measured, walk->met * sizeof *walk->rows);
    walk->measured = 0;
    return rc != NIDUS_OK ? rc : halt_check(err);
}

int walk_sweep(struct walk *walk, const uint64_t *bits, struct reach reach, nidus_error *err)
{
    const struct node_terms *terms = (const void *)walk->space->terms->bytes;
    forget_trail(walk);
    walk->pool.count = walk->pool.next = 0;
    int rc = pool_reshape(walk, 0, reach, err);
    for (uint32_t first = 0; rc == NIDUS_OK && first < walk->space->source.rows; first += 64) {
        for (uint64_t word = bits[first / 64]; word != 0; word &= word - 1) {
            const uint32_t row = first + (uint32_t)__builtin_ctzll(word);
            walk->rows[walk->met++] = row;
            prefetch_near(&terms[row]);
        }
        if (walk->met >= SWEPT_AT_ONCE)
            rc = measure_and_forget(walk, walk->lead, err);
    }
    return rc != NIDUS_OK ? rc : measure_and_forget(walk, 0, err);
}
