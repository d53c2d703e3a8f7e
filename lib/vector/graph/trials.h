/* Sampled rows as queries, each with its exact neighbours, itself and its twins left out.
 *
 * Versions of one document, or overlapping passages, are far nearer to each other than to anything
 * else. A row's nearest are then its `kin`, which are much easier to find than the answer to a new
 * query. So such a row is tried twice, the second time with its kin left out too.
 */
#ifndef NIDUS_VECTOR_GRAPH_TRIALS_H
#define NIDUS_VECTOR_GRAPH_TRIALS_H

#include "vector/graph/curve.h"
#include "vector/graph/draft.h"

enum { MOST_KIN = 256, FEW_KIN = 8, TRIAL_HITS = MOST_KIN + FEW_KIN + CURVE_DEEPEST };

_Static_assert(MOST_KIN < (int)WALK_MOST_AVOIDED, "a trial avoids its kin");

struct trial {
    const struct draft *draft;
    uint32_t node;
    uint32_t kin; /* how many of the first hits */
    struct scan_hit hits[TRIAL_HITS];
};

struct trials {
    size_t count;
    struct trial *each;
    struct scan_query *queries; /* one for each trial */
};

/* The true answer to a trial. */
struct answer {
    const struct scan_hit *hits;
    uint32_t count; /* at most CURVE_DEEPEST */
};

struct answer trial_answer(const struct trials *trials, size_t index, bool without_kin);

/* Starts the hand's walk, aimed at the trial's vector, and measures the nodes of the answer. */
int trial_begin(const struct trial *trial, struct answer answer, struct hand *hand,
                uint64_t keys[CURVE_DEEPEST]);

/* The hits that score as well as the one at `depth`: any of them would do in an answer. */
struct answer answer_equals(struct answer answer, uint32_t depth);

#endif
