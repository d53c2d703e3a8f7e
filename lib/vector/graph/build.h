/* Building a graph, and calibrating it. The result depends only on the recipe's rows, settings and
 * heritage: not on the threads, nor on the kernel set. */
#ifndef NIDUS_VECTOR_GRAPH_BUILD_H
#define NIDUS_VECTOR_GRAPH_BUILD_H

#include "vector/graph/graph.h"

/* Fewer rows than this are always scanned. */
enum { GRAPH_FEWEST_ROWS = 64 };

/* An earlier graph with the same settings, whose links are kept if enough of its rows are. */
struct graph_heritage {
    const struct graph *graph;
    const uint32_t *new_rows; /* for each of its rows; NO_ROW for one that is gone */
};

struct graph_recipe {
    const struct kernels *kernels;
    struct pool *pool; /* NULL to use only the calling thread */
    int metric;
    uint32_t dim;
    const struct scan_source *source; /* in trusted memory */
    struct graph_settings settings;
    const struct graph_heritage *heritage; /* may be NULL */
    const atomic_bool *cancelled; /* may be NULL; when it is set, the build is NIDUS_BUSY */
};

/* The sections, in trusted memory. */
struct built_graph {
    struct region sections[GRAPH_SECTIONS];
};

/* Free `out` whatever the result. */
int graph_build(const struct graph_recipe *recipe, struct built_graph *out, nidus_error *err);
void built_graph_free(struct built_graph *built);

/* About the bytes that a graph adds to each row. */
static inline uint64_t graph_row_bytes(uint32_t m)
{
    return 9 * (uint64_t)m + sizeof(struct node_terms) + 1;
}

#endif
