/* Codes for manhattan distance, which a rotation would not preserve: each vector is moved to the
 * nearest point of a grid with 256 lines on each axis. */
#ifndef NIDUS_VECTOR_GRID_H
#define NIDUS_VECTOR_GRID_H

#include "vector/format.h"

/* Manhattan distances whose sum is that from a vector to its grid point. */
struct grid_miss {
    double outside; /* to the nearest point of the grid's box */
    double inside;  /* from there on */
};

static inline float grid_step(const float *model, uint32_t dim)
{
    return model[dim];
}

/* Writes code_width bytes. */
struct grid_miss grid_place(const float *model, uint32_t dim, const float *vector, uint8_t *codes);

#endif
