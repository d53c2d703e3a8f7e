/* Approximate nearest neighbours from one graph, with exact scores.
 *
 * The walk ignores the filter. If the k best rows that pass lie among the nearest d of all rows,
 * then a walk that reaches far enough for d finds them with the same recall. So the search widens
 * until it has covered the depth at which it finds them, and gives up when a scan would be cheaper.
 */
#ifndef NIDUS_VECTOR_GRAPH_SEARCH_H
#define NIDUS_VECTOR_GRAPH_SEARCH_H

#include "vector/graph/walk.h"
#include "vector/heap.h"

struct graph_effort {
    uint32_t k;
    double recall;
    uint32_t ef;      /* if not 0, the width for an unfiltered walk, in place of `recall` */
    uint32_t allowed; /* how many rows may be hits, at most */
};

struct graph_outcome {
    bool answered; /* or else nothing was offered, and the caller must scan */
    uint32_t width;
    uint64_t visited;
};

/* About the nanoseconds that a walk takes. It is infinite if the rows should be scanned. */
double graph_cost(const struct graph *graph, const struct graph_effort *effort);

/* Offers `hits` the best rows that the query accepts, as those of `source`. The query's own hits
 * are not used. `hits` may be NULL for a caller that notes what it accepts. */
int graph_search(const struct graph *graph, struct walk *walk, const struct graph_effort *effort,
                 const struct scan_query *query, uint32_t source, struct heap *hits,
                 struct graph_outcome *out, nidus_error *err);

#endif
