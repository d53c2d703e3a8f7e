/* The nearest records to a batch of queries that share a scope. */
#ifndef NIDUS_SEARCH_NEAREST_H
#define NIDUS_SEARCH_NEAREST_H

#include "filter/filter.h"
#include "search/scope.h"

struct nearest_query {
    const nidus_query *query; /* checked, with k above 0 */
    struct filter *filter;
    nidus_result *result; /* gets its hits */
};

/* The hits are allocated from `arena`. */
int nearest_find(const nidus_snapshot *snapshot, const struct scope *scope,
                 struct nearest_query *queries, size_t count, struct arena *arena,
                 nidus_error *err);

#endif
