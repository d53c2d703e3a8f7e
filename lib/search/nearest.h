/* The nearest records to a batch of queries that share a scope. */
#ifndef NIDUS_SEARCH_NEAREST_H
#define NIDUS_SEARCH_NEAREST_H

#include "search/hits.h"

/* The finds are allocated from `scratch`, and steps from `arena`. */
int nearest_find(const nidus_snapshot *snapshot, const struct scope *scope, struct leg *legs,
                 size_t count, struct arena *scratch, struct arena *arena, nidus_error *err);

#endif
