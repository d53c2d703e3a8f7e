/* Nodes are linked in batches. First each finds its own links in the graph as it stood before the
 * batch; then the lists are written, with a link back for each link out. A batch is a small share
 * of the nodes before it, so little is lost by its members not seeing each other.
 */
#include "vector/graph/draft.h"

#include "base/hash.h"
#include "base/mem.h"

#include <stdlib.h>

enum { BATCH_SHARE = 32, MOST_BATCH_LINKS = 1 << 22, SHARDS_PER_HAND = 4, ORDER_PURPOSE = 1 };

/* Where a node's way down from the entry led. Nodes with similar routes take their turns together,
 * so that each finds in the cache much of what the last one read. */
struct route {
    uint64_t path; /* some bits of the nearest node of each layer, the highest layer first */
    uint32_t last;
    uint32_t item;
};

enum { PATH_BITS = 16, FEWEST_LINKS = 4 };

struct batch {
    const uint32_t *nodes;
    size_t count;
    struct route *routes;
    uint32_t *proposals; /* for each node, a list for each layer */
    uint32_t layers;     /* that had links before the batch */
    uint32_t shards;
};

static uint32_t *proposal_of(const struct draft *draft, const struct batch *batch, size_t item,
                             uint32_t layer)
{
    const size_t m = draft->head->settings.m;
    return batch->proposals + (item * (GRAPH_LAYERS + 1) + layer + (layer > 0)) * m;
}

static uint32_t linked_layers(const struct draft *draft, const struct batch *batch, uint32_t node)
{
    return (uint32_t)min_u64(draft->levels[node] + 1, batch->layers);
}

/* What a candidate's merit for a link is multiplied by, to compare with its merit for the node.
 * Under dot a long link would hide everything, so it is the angles that are compared. */
static double hiding_factor(const struct draft *draft, uint32_t node, uint32_t link)
{
    if (draft->graph.space.metric != NIDUS_DOT)
        return 1;
    const double length = draft_length(draft, link);
    return length > 0 ? draft_length(draft, node) / length : 0;
}

/* Variations on one template are all nearest to it, and it hides them from each other. It has no
 * room to link to them all, so a list that short is topped up with the nearest that were hidden. */
static uint32_t top_up(uint32_t *links, uint32_t kept, const uint32_t *nearest, size_t count)
{
    for (size_t i = 0; i < count && kept < count; i++) {
        bool is_new = true;
        for (size_t j = 0; j < kept; j++)
            is_new &= links[j] != nearest[i];
        if (is_new)
            links[kept++] = nearest[i];
    }
    return kept;
}

/* Keeps, best first, each of the hand's candidates that is not nearer to one already kept,
 * through which a walk would reach it anyway. It fills `width` links, and spoils the sight. */
static void choose_links(const struct draft *draft, struct hand *hand, uint32_t node, size_t count,
                         uint32_t degree, uint32_t *links, uint32_t width)
{
    const struct space *space = &draft->graph.space;
    const enum precision precision = draft->head->precision;
    const bool joins_planes = precision == PRECISION_COARSE && space_has(space, PRECISION_FINE);
    const enum precision aiming = joins_planes ? PRECISION_FINE : precision; /* what that reads */
    uint64_t *candidates = hand->candidates;
    uint32_t *rows = hand->rows;
    for (size_t i = 0; i < count; i++)
        rows[i] = key_row(candidates[i]);
    uint32_t nearest[FEWEST_LINKS];
    const size_t fewest = min_u64(min_u64(count, degree), FEWEST_LINKS);
    memcpy(nearest, rows, fewest * sizeof *rows);

    uint32_t kept = 0;
    while (count > 0 && kept < degree) {
        links[kept++] = *rows++;
        candidates++;
        if (--count == 0 || kept == degree)
            break;
        draft_aim(draft, links[kept - 1], &hand->walk.sight);
        space_prefetch(space, aiming, rows, min_u64(count, 2));
        space_measure(space, precision, &hand->walk.sight, rows, count, hand->keys);
        const double factor = hiding_factor(draft, node, links[kept - 1]);
        size_t left = 0;
        for (size_t i = 0; i < count; i++) {
            const bool hidden = key_merit(hand->keys[i]) * factor > key_merit(candidates[i]);
            candidates[left] = candidates[i];
            rows[left] = rows[i];
            left += !hidden;
        }
        count = left;
    }
    kept = top_up(links, kept, nearest, fewest);
    while (kept < width)
        links[kept++] = NO_ROW;
}

static int find_route(struct draft *draft, struct hand *hand, void *context, size_t item)
{
    const struct batch *batch = context;
    const uint32_t node = batch->nodes[item];
    struct route route = {.last = draft->head->entry, .item = (uint32_t)item};
    struct walk *walk = &hand->walk;
    int rc = draft_begin_walk(draft, hand, node);
    if (rc == NIDUS_OK)
        rc = walk_meet(walk, route.last, &hand->err);
    for (uint32_t layer = batch->layers; rc == NIDUS_OK && layer-- > draft->levels[node] + 1U;) {
        rc = walk_run(walk, layer, (struct reach){1, 0}, &hand->err);
        route.last = rc == NIDUS_OK ? key_row(walk->pool.keys[0]) : route.last;
        route.path = route.path << PATH_BITS | (uint16_t)route.last;
    }
    if (rc == NIDUS_OK && draft->levels[node] == 0 && batch->layers > 1) {
        rc = walk_find_bearings(walk, &hand->err);
        const uint32_t best = key_row(walk->pool.keys[0]);
        if (draft_links(draft, 0, best)[0] != NO_ROW) /* or else it is of this very batch */
            route.last = best;
    }
    batch->routes[item] = route;
    return rc;
}

static int by_path(const void *a, const void *b)
{
    const uint64_t first = ((const struct route *)a)->path;
    const uint64_t second = ((const struct route *)b)->path;
    return (first > second) - (first < second);
}

/* Makes candidates of the pool, and returns how many. Sketches only propose them. */
static size_t gather_candidates(const struct draft *draft, struct hand *hand, uint32_t node)
{
    struct walk *walk = &hand->walk;
    size_t count = 0;
    for (size_t i = 0; i < walk->pool.count; i++) {
        hand->candidates[count] = walk->pool.keys[i];
        hand->rows[count] = key_row(walk->pool.keys[i]);
        count += hand->rows[count] != node;
    }
    if (walk_is_on_sketches(walk)) {
        const struct space *whole = &draft->graph.space;
        walk->sight = walk->whole;
        space_prefetch(whole, walk->precision, hand->rows, count);
        space_measure(whole, walk->precision, &walk->sight, hand->rows, count, hand->candidates);
        keys_order(hand->candidates, count);
    }
    return count;
}

static int propose(struct draft *draft, struct hand *hand, void *context, size_t turn)
{
    const struct batch *batch = context;
    const size_t item = batch->routes[turn].item;
    const uint32_t node = batch->nodes[item];
    struct walk *walk = &hand->walk;
    uint32_t layer = linked_layers(draft, batch, node);
    int rc = draft_begin_walk(draft, hand, node);
    if (rc == NIDUS_OK && layer == 1)
        walk_try_sketches(walk);
    if (rc == NIDUS_OK && layer > 0)
        rc = walk_meet(walk, batch->routes[turn].last, &hand->err);
    if (rc == NIDUS_OK && draft->states[node] == NODE_FRAYED)
        rc = walk_meet(walk, node, &hand->err);

    while (rc == NIDUS_OK && layer-- > 0) {
        const uint32_t degree = draft_degree(draft, layer);
        rc = walk_run(walk, layer,
                      (struct reach){max_u64(draft->head->settings.ef_construction, degree), 0},
                      &hand->err);
        const size_t count = gather_candidates(draft, hand, node);
        choose_links(draft, hand, node, count, degree, proposal_of(draft, batch, item, layer),
                     degree);
        if (layer > 0)
            draft_aim(draft, node, &walk->sight);
    }
    return rc;
}

/* Chooses again among the node's links and `extra`, which may be NO_ROW. */
static int prune(struct draft *draft, struct hand *hand, uint32_t layer, uint32_t node,
                 uint32_t extra)
{
    const struct space *space = &draft->graph.space;
    uint32_t *links = draft_links(draft, layer, node);
    uint32_t count = draft_link_count(draft, layer, links);
    memcpy(hand->rows, links, count * sizeof *links);
    hand->rows[count] = extra;
    count += extra != NO_ROW;
    space_prefetch(space, draft->head->precision, hand->rows, count);
    const int rc = draft_begin_walk(draft, hand, node);
    if (rc != NIDUS_OK)
        return rc;
    space_measure(space, draft->head->precision, &hand->walk.sight, hand->rows, count,
                  hand->candidates);
    keys_sort(hand->candidates, count);
    choose_links(draft, hand, node, count, draft_degree(draft, layer), links,
                 draft->graph.layers[layer].width);
    return NIDUS_OK;
}

static int link_back(struct draft *draft, struct hand *hand, uint32_t layer, uint32_t from,
                     uint32_t to)
{
    uint32_t *links = draft_links(draft, layer, from);
    for (uint32_t i = 0; i < draft->graph.layers[layer].width; i++) {
        if (links[i] == to || links[i] == NO_ROW) {
            links[i] = to;
            return NIDUS_OK;
        }
    }
    return prune(draft, hand, layer, from, to);
}

/* Writes the lists of the nodes in one shard. */
static int adopt(struct draft *draft, struct hand *hand, void *context, size_t shard)
{
    const struct batch *batch = context;
    for (size_t item = 0; item < batch->count; item++) {
        const uint32_t node = batch->nodes[item];
        if (node % batch->shards != shard)
            continue;
        for (uint32_t layer = 0; layer < linked_layers(draft, batch, node); layer++) {
            uint32_t *links = draft_links(draft, layer, node);
            memset(links, UINT8_MAX, draft->graph.layers[layer].width * sizeof *links);
            memcpy(links, proposal_of(draft, batch, item, layer),
                   draft_degree(draft, layer) * sizeof *links);
        }
    }
    int rc = NIDUS_OK;
    for (size_t item = 0; item < batch->count; item++) {
        const uint32_t node = batch->nodes[item];
        for (uint32_t layer = 0; layer < linked_layers(draft, batch, node); layer++) {
            const uint32_t *proposal = proposal_of(draft, batch, item, layer);
            const uint32_t *end = proposal + draft_degree(draft, layer);
            for (; rc == NIDUS_OK && proposal < end && *proposal != NO_ROW; proposal++)
                if (*proposal % batch->shards == shard)
                    rc = link_back(draft, hand, layer, *proposal, node);
        }
    }
    return rc;
}

/* The highest levels come first, so that the layers grow from the top, and each level is shuffled,
 * so that the order of the keys says nothing about the order of linking. */
static size_t order_nodes(const struct draft *draft, uint32_t *order)
{
    size_t count = 0;
    for (uint32_t level = GRAPH_LAYERS; level-- > 0;) {
        const size_t first = count;
        for (uint32_t row = 0; row < draft->rows; row++) {
            if (draft->levels[row] != level || draft->states[row] >= NODE_SETTLED)
                continue;
            const size_t place = first + hash_draw(draft->head->settings.seed, ORDER_PURPOSE, row) %
                                             (count + 1 - first);
            order[count] = row;
            order[count] = order[place];
            order[place] = row;
            count++;
        }
    }
    return count;
}

static int link_batch(struct draft *draft, struct batch *batch, nidus_error *err)
{
    struct graph_head *head = draft->head;
    const uint32_t first = batch->nodes[0];
    const bool adds_layers = draft->levels[first] >= head->layer_count;
    batch->layers = head->layer_count;
    batch->count = adds_layers ? 1 : batch->count;
    batch->shards = batch->count > 1 ? SHARDS_PER_HAND * draft->hand_count : 1;
    int rc = draft_share(draft, batch->count, find_route, batch, err);
    if (rc == NIDUS_OK) {
        qsort(batch->routes, batch->count, sizeof *batch->routes, by_path);
        rc = draft_share(draft, batch->count, propose, batch, err);
    }
    if (rc == NIDUS_OK)
        rc = draft_share(draft, batch->shards, adopt, batch, err);
    if (adds_layers) {
        head->entry = first;
        head->layer_count = draft->levels[first] + 1;
    }
    return rc;
}

static int trim(struct draft *draft, struct hand *hand, void *context, size_t item)
{
    (void)context;
    const uint32_t node = (uint32_t)item;
    if (draft_links(draft, 0, node)[draft_degree(draft, 0)] == NO_ROW)
        return NIDUS_OK;
    return prune(draft, hand, 0, node, NO_ROW);
}

int link_nodes(struct draft *draft, nidus_error *err)
{
    const size_t links_each = (size_t)(GRAPH_LAYERS + 1) * draft->head->settings.m;
    const size_t largest = min_u64(draft->rows / BATCH_SHARE + 1, MOST_BATCH_LINKS / links_each);
    uint32_t *order = mem_alloc_array(draft->rows, sizeof *order);
    struct batch batch = {
        .routes = mem_alloc_array(largest, sizeof *batch.routes),
        .proposals = mem_alloc_array(largest * links_each, sizeof *batch.proposals),
    };
    const bool allocated = order != NULL && batch.routes != NULL && batch.proposals != NULL;
    int rc = allocated ? NIDUS_OK : error_no_memory(err);
    const size_t count = rc == NIDUS_OK ? order_nodes(draft, order) : 0;
    for (size_t done = 0; rc == NIDUS_OK && done < count; done += batch.count) {
        batch.nodes = order + done;
        batch.count = min_u64(min_u64(done / BATCH_SHARE + 1, largest), count - done);
        rc = link_batch(draft, &batch, err);
    }
    mem_free(order);
    mem_free(batch.routes);
    mem_free(batch.proposals);
    return rc != NIDUS_OK ? rc : draft_share(draft, draft->rows, trim, NULL, err);
}
