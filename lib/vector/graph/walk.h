/* A best-first walk of a graph toward one vector.
 *
 * Invariants
 *  1. The trail holds each node that has been met, once, and `visited` has just their bits set.
 *  2. The pool holds the best of them, in order, as far as the walk's reach goes. A run ends when
 *     it has followed the links of all of those.
 *  3. So a walk can go on in a lower layer, or with a longer reach, and measure no node twice.
 */
#ifndef NIDUS_VECTOR_GRAPH_WALK_H
#define NIDUS_VECTOR_GRAPH_WALK_H

#include "vector/graph/graph.h"

/* The best `width` nodes, and every other that is at most `1 + slack` times as far as the last of
 * those. With slack, an easy query ends early and a hard one, whose nodes crowd at one distance,
 * goes on. */
struct reach {
    size_t width;
    double slack;
};

/* A zeroed walk is ready. It keeps its memory from one use to the next. */
struct walk {
    const struct graph *graph;
    const struct space *space; /* what is walked on: the graph's own, or its sketches' */
    enum precision precision;
    bool careful; /* some blocks have yet to be checked */
    struct sight sight;
    struct sight whole; /* the same query, for the graph's own space */
    uint64_t budget;    /* a run stops early when it has met more nodes than this */

    uint64_t *visited;
    size_t visited_words;

    /* The trail. Nodes are met, then fetched, then measured, and the three overlap in time. */
    uint32_t *rows;
    uint64_t *keys;
    size_t row_capacity;
    size_t key_capacity;
    size_t met;
    size_t fetched;
    size_t measured;
    size_t lead; /* how far ahead of the node being measured one is asked for */

    struct key_pool pool; /* a key is marked once its links have been followed */
    size_t pool_capacity;
    size_t pool_filled; /* how many of its keys have been set */
    struct reach reach;
    uint32_t layer;

    /* Room for the sights, and for what a search picks from the pool. */
    void *scratch;
    size_t scratch_bytes;
    uint64_t *picks;
    size_t pick_capacity;
};

void walk_free(struct walk *walk);

/* Starts afresh, with no budget. The caller then aims it at a query, or fills in the sight. */
int walk_begin(struct walk *walk, const struct graph *graph, nidus_error *err);
void walk_aim(struct walk *walk, const void *query, bool may_use_sketches);

/* Moves a walk that has met nothing, and whose sight is a row's, to the sketches if they will do.
 */
void walk_try_sketches(struct walk *walk);

static inline bool walk_is_on_sketches(const struct walk *walk)
{
    return walk->space != &walk->graph->space;
}

enum { WALK_NARROWEST = 4, WALK_MOST_AVOIDED = 512 };

/* Walks as if the node were not there. Such nodes come before any other is met. */
void walk_avoid(struct walk *walk, uint32_t node);

/* Adds a node of the layer that is run next. */
int walk_meet(struct walk *walk, uint32_t node, nidus_error *err);

int walk_run(struct walk *walk, uint32_t layer, struct reach reach, nidus_error *err);

/* Makes the pool that of the rows that have a bit, twins among them, in place of all that has been
 * met. It follows no link, and leaves no trail. */
int walk_sweep(struct walk *walk, const uint64_t *bits, struct reach reach, nidus_error *err);

static inline bool walk_has_met(const struct walk *walk, uint32_t node)
{
    return walk->visited[node / 64] >> node % 64 & 1;
}

/* ---- descent.c ---- */

/* Meets the entry, and goes greedily through the layers above `layer`. For the bottom layer it
 * finds its bearings, and meets the outposts too. */
int walk_descend(struct walk *walk, uint32_t layer, nidus_error *err);

/* For a walk that has come down through layer 1. A query that has nothing in common with most rows
 * finds no slope among them. So if the descent has gained little, it tries nodes from all over the
 * graph, and goes on from the best. */
int walk_find_bearings(struct walk *walk, nidus_error *err);

#endif
