/* A graph that is being built, and the stages that build it.
 *
 * No stage takes a lock. Each is a series of rounds in which threads either only read the links, or
 * each write lists that no other thread touches.
 */
#ifndef NIDUS_VECTOR_GRAPH_DRAFT_H
#define NIDUS_VECTOR_GRAPH_DRAFT_H

#include "vector/common/trials.h"
#include "vector/graph/build.h"
#include "vector/graph/walk.h"

enum node_state {
    NODE_NEW,
    NODE_FRAYED, /* it has links, but has lost too many */
    NODE_SETTLED,
    NODE_TWIN
};

/* What one thread works with. */
struct hand {
    _Alignas(CACHE_LINE) struct walk walk;
    uint32_t *rows; /* room for the longest list of candidates, here and below */
    uint64_t *keys;
    uint64_t *candidates;
    nidus_error err;
};

struct draft {
    const struct index_recipe *recipe;
    struct region *sections;
    struct graph_head *head; /* `layer_count` counts the layers that have links so far */
    struct graph graph;
    uint32_t rows;

    uint32_t *node_of; /* for each row, itself or the node whose twin it is */
    uint8_t *levels;   /* the highest layer of each */
    uint8_t *states;
    uint8_t *unit_row; /* a row of nibbles that are all 1 */
    double centre_norm;

    struct hand *hands;
    unsigned hand_count;
};

/* ---- draft.c ---- */

/* Finds the twins, and lays out empty layers. The sections become the caller's to free, and the
 * draft is to be freed, whatever the result. */
int draft_begin(struct draft *draft, const struct index_recipe *recipe,
                struct graph_settings settings, struct region *sections, nidus_error *err);
void draft_free(struct draft *draft);

/* Gives a section its bytes, which are not set, or returns NULL. */
void *draft_allocate(struct draft *draft, enum graph_section type, uint64_t length);

/* How many links a node keeps in the layer. While the bottom is built its lists have room for more,
 * so that they are seldom pruned. */
static inline uint32_t draft_degree(const struct draft *draft, uint32_t layer)
{
    return draft->head->settings.m * (layer == 0 ? 2 : 1);
}

uint32_t *draft_links(const struct draft *draft, uint32_t layer, uint32_t node);
uint32_t draft_link_count(const struct draft *draft, uint32_t layer, const uint32_t *links);

/* Makes the bottom layer's lists, which must have been pruned, as narrow as they are stored. */
void draft_narrow(struct draft *draft);

/* A failure is left in the hand's error. */
typedef int (*draft_task_fn)(struct draft *draft, struct hand *hand, void *context, size_t item);

/* Does the task for each of `count` items, on all threads. */
int draft_share(struct draft *draft, size_t count, draft_task_fn task, void *context,
                nidus_error *err);

/* ---- terms.c ---- */

/* Works out the terms that go with it. */
int draft_set_precision(struct draft *draft, enum precision precision, nidus_error *err);

/* Starts the hand's walk, aimed at a row. */
int draft_begin_walk(const struct draft *draft, struct hand *hand, uint32_t row);
void draft_aim(const struct draft *draft, uint32_t row, struct sight *sight);

/* Writes a row's 8-bit codes as those of a query. */
void draft_join_row(const struct space *space, size_t row, int8_t *codes);

/* The squared length of what a row's codes stand for at a precision, in steps. */
double square_of_codes(const int8_t *codes, uint32_t dim, enum precision precision);

/* What a row's lift is multiplied by, if the query is a row too. */
static inline double draft_lift_weight(const struct draft *draft)
{
    return draft->graph.space.metric == NIDUS_EUCLIDEAN ? 1 : draft->centre_norm;
}

/* The length of a row's vector, under dot. */
double draft_length(const struct draft *draft, uint32_t row);

/* ---- The stages, in order ---- */

int choose_sketches(struct draft *draft, const struct trials *trials, nidus_error *err);

/* `old` may be NULL. */
int inherit_links(struct draft *draft, const struct graph *old, nidus_error *err);

/* Links every node that is not settled, and prunes every list to its degree. */
int link_nodes(struct draft *draft, nidus_error *err);

/* Adds links to the nodes that a walk toward them does not find. */
int mend_strays(struct draft *draft, nidus_error *err);
int choose_outposts(struct draft *draft, nidus_error *err);

int calibrate(struct draft *draft, const struct trials *trials, nidus_error *err);

#endif
