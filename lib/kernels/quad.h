/* Transposing squares of 32-bit words. */
#ifndef NIDUS_KERNELS_QUAD_H
#define NIDUS_KERNELS_QUAD_H

#include <stdint.h>
#include <string.h>

/* Four 32-bit words, which every instruction set can hold in a register. */
typedef uint32_t quad __attribute__((vector_size(16)));

enum { QUAD = 4 };

static inline quad load_quad(const void *from)
{
    quad loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

/* Stores word i of all the rows at `to + i * stride`. */
static inline void store_transposed(uint8_t *to, size_t stride, const quad rows[QUAD])
{
    const quad top_left = __builtin_shufflevector(rows[0], rows[1], 0, 4, 1, 5);
    const quad top_right = __builtin_shufflevector(rows[2], rows[3], 0, 4, 1, 5);
    const quad bottom_left = __builtin_shufflevector(rows[0], rows[1], 2, 6, 3, 7);
    const quad bottom_right = __builtin_shufflevector(rows[2], rows[3], 2, 6, 3, 7);
    const quad columns[QUAD] = {
        __builtin_shufflevector(top_left, top_right, 0, 1, 4, 5),
        __builtin_shufflevector(top_left, top_right, 2, 3, 6, 7),
        __builtin_shufflevector(bottom_left, bottom_right, 0, 1, 4, 5),
        __builtin_shufflevector(bottom_left, bottom_right, 2, 3, 6, 7),
    };
    for (size_t i = 0; i < QUAD; i++)
        memcpy(to + i * stride, &columns[i], sizeof columns[i]);
}

#endif
