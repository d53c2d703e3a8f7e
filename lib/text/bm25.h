/* BM25. kernels/blocks.h gives a term's share of a score. */
#ifndef NIDUS_TEXT_BM25_H
#define NIDUS_TEXT_BM25_H

#include "text/format.h"

#include <math.h>

/* The most that one occurrence of a term in the query can add. */
static inline double bm25_weight(double k1, uint64_t documents, uint64_t with_term)
{
    return (k1 + 1) *
           log1p(((double)documents - (double)with_term + 0.5) / ((double)with_term + 0.5));
}

static inline struct bm25 bm25_of(double k1, double b, double average_length, double total_weight)
{
    return (struct bm25){k1 * (1 - b), k1 * b / average_length, scalbn(4, ilogb(total_weight))};
}

/* At least the share of each posting that the impacts cover. */
static inline double bm25_bound(const struct bm25 *bm25, double weight, struct impacts impacts)
{
    if (impacts.most_frequency == UINT8_MAX)
        return weight + bm25->rounder - bm25->rounder;
    double bound = 0;
    for (int i = 0; i < IMPACT_CLASSES; i++) {
        const int frequency = i + 1 < IMPACT_CLASSES ? i + 1 : impacts.most_frequency;
        if (impacts.shortest[i] == NO_LENGTH)
            continue;
        const double share =
            bm25_share(bm25, weight, frequency, length_of_code(impacts.shortest[i]));
        bound = share > bound ? share : bound;
    }
    /* Rounding can put a lower frequency a step above a higher one. */
    return bound + bm25->rounder * 0x1p-51;
}

#endif
