/* A walk's way down from the entry to where it begins in earnest. */
#include "vector/graph/walk.h"

/* Of the first nodes' squared distance. Where there is a slope to follow, a descent gains twice
 * that. */
#define LEAST_GAIN 0.15

enum { FIRST_NODES = 8, LANDMARKS = 512 };

/* The first nodes that a walk meets are as good as random. */
static double first_merit(const struct walk *walk)
{
    double sum = 0;
    unsigned count = 0;
    for (size_t i = 0; i < walk->measured && count < FIRST_NODES; i++) {
        sum += walk->keys[i] != NO_KEY ? key_merit(walk->keys[i]) : 0;
        count += walk->keys[i] != NO_KEY;
    }
    return sum / count;
}

/* Dot has no distances, so there the gain is held against the largest that the lengths allow. */
static int find_if_lost(const struct walk *walk, bool *is_lost, nidus_error *err)
{
    const struct space *space = &walk->graph->space;
    const uint64_t best = walk->pool.keys[0];
    const double first = first_merit(walk);
    double scale = -(first + walk->sight.to_distance);
    if (space->metric == NIDUS_MANHATTAN)
        scale /= 2; /* it is not squared */
    if (space->metric == NIDUS_DOT && space->source.model != NULL) {
        const struct row_facts *facts = space_plane(space, PLANE_FACTS);
        const int rc = region_check(space->source.planes[PLANE_FACTS],
                                    key_row(best) * sizeof *facts, sizeof *facts, err);
        if (rc != NIDUS_OK)
            return rc;
        scale = walk->sight.length * terms_of(&facts[key_row(best)], 0).norm;
    }
    *is_lost = key_merit(best) - first < LEAST_GAIN * scale;
    return NIDUS_OK;
}

/* They come from the highest layer that has enough. */
static int meet_landmarks(struct walk *walk, nidus_error *err)
{
    const struct graph *graph = walk->graph;
    const struct graph_layer *layer = &graph->layers[graph->head->layer_count - 1];
    while (layer->count < LANDMARKS && layer > &graph->layers[1])
        layer--;
    const uint64_t start = (uint64_t)((const uint8_t *)layer->members - layer->region->bytes);
    int rc = region_check(layer->region, start, layer->count * sizeof *layer->members, err);
    const uint64_t count = min_u64(layer->count, LANDMARKS);
    for (uint64_t i = 0; rc == NIDUS_OK && i < count; i++) {
        const uint32_t node = layer->members[i * layer->count / count];
        rc = node < graph->space.source.rows ? walk_meet(walk, node, err) : NIDUS_OK;
    }
    return rc;
}

int walk_find_bearings(struct walk *walk, nidus_error *err)
{
    bool is_lost = false;
    int rc = walk->graph->head->layer_count > 1 ? find_if_lost(walk, &is_lost, err) : NIDUS_OK;
    if (rc != NIDUS_OK || !is_lost)
        return rc;
    rc = meet_landmarks(walk, err);
    return rc != NIDUS_OK ? rc : walk_run(walk, 1, (struct reach){1, 0}, err);
}

int walk_descend(struct walk *walk, uint32_t layer, nidus_error *err)
{
    const struct graph_head *head = walk->graph->head;
    int rc = walk_meet(walk, head->entry, err);
    for (uint32_t above = head->layer_count - 1; rc == NIDUS_OK && above > layer; above--)
        rc = walk_run(walk, above, (struct reach){1, 0}, err);
    if (rc == NIDUS_OK && layer == 0)
        rc = walk_find_bearings(walk, err);
    const uint32_t rows = layer == 0 ? walk->graph->space.source.rows : 0;
    for (size_t i = 0; rc == NIDUS_OK && i < GRAPH_OUTPOSTS && head->outposts[i] < rows; i++)
        rc = walk_meet(walk, head->outposts[i], err);
    return rc;
}
