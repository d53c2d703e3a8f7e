/* Which collections a query searches. */
#ifndef NIDUS_SEARCH_SCOPE_H
#define NIDUS_SEARCH_SCOPE_H

#include "base/arena.h"
#include "store/snapshot.h"

struct scope {
    const struct collection **collections; /* in name order; they agree on what the query needs */
    size_t count;
    nidus_bytes *skipped;
    size_t skipped_count;
};

/* Checks the query's vector against them too. */
int scope_find(const nidus_snapshot *snapshot, const nidus_query *query, struct arena *arena,
               struct scope *out, nidus_error *err);

/* Whether two queries have the same scope and no text, as far as a glance can tell. */
bool scope_is_shared(const nidus_query *a, const nidus_query *b);

/* Checks a query's vector against the scope of another that shares it. */
int scope_check_vector(const struct scope *scope, const nidus_vector *vector, nidus_error *err);

#endif
