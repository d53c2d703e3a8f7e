/* From a walk's pool to hits. The rows that the query accepts, and that may be among the best k
 * for all that their keys can tell, are measured more finely, and the last few are scored. */
#ifndef NIDUS_VECTOR_GRAPH_PICK_H
#define NIDUS_VECTOR_GRAPH_PICK_H

#include "vector/common/effort.h"
#include "vector/graph/walk.h"

/* Fill the first four fields. The picks themselves are in the walk. */
struct picking {
    struct walk *walk;
    const struct index_errand *errand;
    uint32_t k;
    bool swept; /* the pool has rows, and not nodes that stand for their twins */

    size_t count;
    bool has_twins;      /* some pick may be a twin */
    uint64_t considered; /* on sketches: the last key that has been picked or refused */
    double depth;        /* the place in the pool, from 1, of the k-th pick */
    double depth_sum;    /* of the places of the first k */
};

int pick_from_pool(struct picking *picking, nidus_error *err);

/* There must be at least k picks. If it finds that they cannot be trusted, it clears `*trusted`
 * and offers nothing. */
int pick_hits(struct picking *picking, bool *trusted, nidus_error *err);

#endif
