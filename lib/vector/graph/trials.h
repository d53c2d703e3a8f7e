/* Sampled rows as queries, each with its exact neighbours, itself and its twins left out. */
#ifndef NIDUS_VECTOR_GRAPH_TRIALS_H
#define NIDUS_VECTOR_GRAPH_TRIALS_H

#include "vector/graph/curve.h"
#include "vector/graph/draft.h"

struct trial {
    const struct draft *draft;
    uint32_t node;
    struct scan_hit hits[CURVE_DEEPEST];
};

struct trials {
    size_t count;
    struct trial *each;
    struct scan_query *queries; /* one for each trial */
};

/* Starts the hand's walk, aimed at the trial's vector, and measures the nodes of its first hits. */
int trial_begin(const struct trials *trials, size_t index, uint32_t count, struct hand *hand,
                uint64_t keys[CURVE_DEEPEST]);

/* How many of the hits score as well as the one at `depth`: any of them would do in an answer. */
uint32_t trial_equals(const struct scan_query *query, uint32_t depth);

#endif
