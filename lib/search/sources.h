/* The slices of a scope as sources of rows, numbered in their collections' name order. */
#ifndef NIDUS_SEARCH_SOURCES_H
#define NIDUS_SEARCH_SOURCES_H

#include "search/scope.h"
#include "vector/graph/graph.h"

/* What a scan's source stands for. */
struct origin {
    const struct slice *slice;
    const struct collection *collection;
    const struct graph *graph; /* NULL if it has none that the collection's settings allow */
};

/* It must not be moved once it is gathered. */
struct sources {
    struct scan scan; /* of them all */
    struct origin *origins;
    uint64_t rows; /* live */
    bool has_graphs;
    atomic_bool tie_failed;
    nidus_error tie_failure;
};

/* Graphs are opened only `with_graphs`, so that their damage leaves exact searches alone. */
int sources_gather(struct sources *sources, const struct engine *engine, const struct scope *scope,
                   bool with_graphs, struct arena *arena, nidus_error *err);

/* Fails if a key that was needed to order two hits could not be read. */
int sources_check_ties(struct sources *sources, nidus_error *err);

int sources_read(const struct sources *sources, const struct scan_hit *hit, unsigned include,
                 struct record *out, nidus_error *err);

/* Asks early for what sources_read will need. */
void sources_prefetch(const struct sources *sources, const struct scan_hit *hits, size_t count);

static inline int origin_owner(const struct origin *origin, uint32_t row, uint32_t *out,
                               nidus_error *err)
{
    *out = row;
    const struct part *part = origin->slice->part;
    return part != NULL ? part_row_owner(part, row, out, err) : NIDUS_OK;
}

#endif
