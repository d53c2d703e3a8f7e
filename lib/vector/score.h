/* The final score of a stored vector: higher is closer, and never -0.0. */
#ifndef NIDUS_VECTOR_SCORE_H
#define NIDUS_VECTOR_SCORE_H

#include "vector/codes.h"

#include <math.h>

struct scorer {
    const struct kernels *kernels;
    const void *query;
    double query_square; /* under cosine and dot */
    int metric;
    uint32_t dim;
};

struct scorer scorer_of(const struct kernels *kernels, int metric, uint32_t dim, const void *query);
double score_vector(const struct scorer *scorer, const void *vector);

static inline double score_of_distance(double distance)
{
    return 0 - distance; /* unlike a negation, this leaves zero positive */
}

/* What a vector is multiplied by before it is coded: cosine is the dot product of unit vectors. */
static inline double vector_weight(int metric, double square)
{
    if (metric != NIDUS_COSINE)
        return 1;
    return square > 0 ? 1 / sqrt(square) : 0;
}

#endif
