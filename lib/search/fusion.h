/* A hybrid search: a vector leg and a keyword leg, fused by record. */
#ifndef NIDUS_SEARCH_FUSION_H
#define NIDUS_SEARCH_FUSION_H

#include "search/hits.h"

/* The finds, which are all that either leg found, are allocated from `scratch`, and steps from
 * `arena`. */
int fusion_find(const nidus_snapshot *snapshot, const struct scope *scope,
                const struct words *words, struct leg *leg, struct arena *scratch,
                struct arena *arena, nidus_error *err);

#endif
