/* One query's best rows so far, shared by the threads that scan for it.
 *
 * Invariants
 *  1. The bar never falls. It is the query's floor, or k accepted rows are known to score at
 *     least as much, so a row that must score under it is no hit. One that may equal it is kept.
 *  2. Each row is offered at most once.
 *  3. A row known only by its bounds waits, since the bar may yet pass it. It is scored when the
 *     waiting room is full or the scan is over, so memory depends on k alone.
 */
#ifndef NIDUS_VECTOR_RANKING_H
#define NIDUS_VECTOR_RANKING_H

#include "vector/heap.h"
#include "vector/leaders.h"
#include "vector/score.h"

#include <pthread.h>

/* The best k of some hits: in the heap, or if the query limits each owner's, among the leaders. */
struct best {
    struct heap heap;
    struct leaders leaders;
};

struct ranking {
    const struct scan *scan;
    struct scan_query *query;
    struct scorer scorer;
    _Atomic double bar;

    pthread_mutex_t lock;    /* guards the heaps */
    struct best hits;        /* by score */
    struct best worst_cases; /* the k highest, of the rows scored or waiting */
    struct heap waiting;     /* by best case, negated; arranged only when it is needed */
};

/* `coded_rows` is how many may be offered by their bounds. Only a success needs ranking_free. */
int ranking_init(struct ranking *ranking, const struct scan *scan, struct scan_query *query,
                 uint64_t coded_rows, nidus_error *err);
void ranking_free(struct ranking *ranking);

static inline double ranking_bar(const struct ranking *ranking)
{
    return atomic_load_explicit(&ranking->bar, memory_order_relaxed);
}

/* Each of these drops a row that is under the bar or is not accepted. */
int ranking_offer_scored(struct ranking *ranking, struct scan_hit hit, nidus_error *err);
int ranking_offer_bounded(struct ranking *ranking, struct scan_hit best_case, double worst_case,
                          nidus_error *err);

/* Fills in the query's result, after every offer has returned. */
int ranking_finish(struct ranking *ranking, nidus_error *err);

#endif
