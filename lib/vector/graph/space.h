/* Comparing one vector with listed rows, at any precision and under any metric.
 *
 * The result is a key: see kernels/keys.h. Its merit rises with
 * the score. Between two rows it is symmetric, and except under dot it is minus a distance.
 */
#ifndef NIDUS_VECTOR_GRAPH_SPACE_H
#define NIDUS_VECTOR_GRAPH_SPACE_H

#include "vector/graph/format.h"
#include "vector/probe.h"
#include "vector/scan.h"

struct space {
    const struct kernels *kernels;
    int metric;
    uint32_t dim;
    struct scan_source source;
    const struct region *terms;
    enum precision terms_precision; /* what they are for */
    size_t code_bytes;              /* of a row of the coarse plane */
};

/* The vector that rows are compared with. */
struct sight {
    struct scorer scorer;
    int8_t *codes; /* code_width of them */
    double code_sum;
    double gain;
    double lift;
    double constant;
    double to_distance; /* added to a merit, it gives minus a distance; 0 under dot */
    double length;      /* of the query's residual */
};

/* For keys that are few, or nearly in order. */
void keys_sort(uint64_t *keys, size_t count);

static inline bool metric_is_rotated(int metric)
{
    return metric != NIDUS_MANHATTAN && metric != NIDUS_HAMMING;
}

static inline const void *space_plane(const struct space *space, enum plane plane)
{
    return space->source.planes[plane]->bytes;
}

static inline const void *space_vector(const struct space *space, uint32_t row)
{
    return space->source.vectors->bytes + row * vector_bytes(space->metric, space->dim);
}

bool space_has(const struct space *space, enum precision precision);

/* The bytes that comparing with one row reads. */
size_t space_row_bytes(const struct space *space, enum precision precision);

/* Aims at a query, for every precision. The model must have been checked, and `scratch` has room
 * for the vector. */
void space_aim(const struct space *space, const void *query, float *scratch, struct sight *sight);

/* Whether space_check has nothing left to find. */
bool space_is_checked(const struct space *space, enum precision precision);

/* Must succeed before the rows are measured. */
int space_check(const struct space *space, enum precision precision, const uint32_t *rows,
                size_t count, nidus_error *err);

void space_prefetch(const struct space *space, enum precision precision, const uint32_t *rows,
                    size_t count);
void space_measure(const struct space *space, enum precision precision, const struct sight *sight,
                   const uint32_t *rows, size_t count, uint64_t *keys);

/* Measures up to KEYS_AT_ONCE rows, and meanwhile asks for as many from `lead` further on in the
 * list. Both are in whole groups: the list has that many rows, and `keys` that much room. */
void space_measure_leading(const struct space *space, enum precision precision,
                           const struct sight *sight, const uint32_t *rows, size_t count,
                           size_t lead, uint64_t *keys);

/* How far a measured row's true merit is likely to be, at most, from its key's. */
double space_margin(const struct space *space, enum precision precision, const struct sight *sight,
                    uint64_t key);

#endif
