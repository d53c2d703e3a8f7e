#include "vector/score.h"

struct scorer scorer_of(const struct kernels *kernels, int metric, uint32_t dim, const void *query)
{
    struct scorer scorer = {.kernels = kernels, .query = query, .metric = metric, .dim = dim};
    if (metric == NIDUS_COSINE || metric == NIDUS_DOT)
        scorer.query_square = kernels->dot(query, query, dim);
    return scorer;
}

static double cosine(const struct scorer *scorer, const float *vector)
{
    const struct products products = scorer->kernels->products(scorer->query, vector, scorer->dim);

    /* One root of the product makes a vector's cosine with itself exactly 1. */
    const double lengths = sqrt(scorer->query_square * products.square);
    if (lengths == 0)
        return 0;
    const double value = products.cross / lengths;
    return fabs(value) > 1 ? copysign(1, value) : value;
}

static double hamming(const struct scorer *scorer, const uint8_t *vector)
{
    const size_t bytes = vector_bytes(NIDUS_HAMMING, scorer->dim);
    int32_t bits = 0;
    scorer->kernels->bit_distances(scorer->query, vector, bytes, 1, &bits);
    return bits;
}

double score_vector(const struct scorer *scorer, const void *vector)
{
    const struct kernels *kernels = scorer->kernels;
    const uint32_t dim = scorer->dim;
    switch (scorer->metric) {
    case NIDUS_COSINE:
        return cosine(scorer, vector);
    case NIDUS_DOT:
        return kernels->dot(scorer->query, vector, dim);
    case NIDUS_EUCLIDEAN:
        return score_of_distance(sqrt(kernels->squared_distance(scorer->query, vector, dim)));
    case NIDUS_MANHATTAN:
        return score_of_distance(kernels->manhattan(scorer->query, vector, dim));
    default:
        return score_of_distance(hamming(scorer, vector));
    }
}
