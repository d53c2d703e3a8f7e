/* A Hadamard transform needs a power of two, so a round transforms the largest such block at the
 * front of the vector, and then the one at the back. The two may share as little as one
 * component, so between the rounds a fold mixes the halves. Every step is orthogonal.
 */
#include "vector/rotation.h"

#include <math.h>
#include <string.h>

enum { SIGNS_PER_WORD = 64 };

/* SplitMix64. */
static uint64_t next_signs(uint64_t *state)
{
    *state += 0x9e3779b97f4a7c15U;
    uint64_t mixed = *state;
    mixed = (mixed ^ mixed >> 30) * 0xbf58476d1ce4e5b9U;
    mixed = (mixed ^ mixed >> 27) * 0x94d049bb133111ebU;
    return mixed ^ mixed >> 31;
}

static void transform_block(const struct kernels *kernels, float *values, uint32_t size,
                            uint64_t *state)
{
    uint64_t signs[NIDUS_MAX_DIM / SIGNS_PER_WORD];
    for (uint32_t i = 0; i * SIGNS_PER_WORD < size; i++)
        signs[i] = next_signs(state);
    kernels->hadamard(values, size, signs, (float)(1 / sqrt(size)));
}

static void fold(float *restrict front, float *restrict back, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        const float a = front[i];
        const float b = back[i];
        front[i] = (a + b) * (float)M_SQRT1_2;
        back[i] = (a - b) * (float)M_SQRT1_2;
    }
}

void rotation_apply(const struct kernels *kernels, float *values, uint32_t dim)
{
    const uint32_t block = UINT32_C(1) << (31 - __builtin_clz(dim));
    const uint32_t half = dim / 2;
    uint64_t state = 0;

    transform_block(kernels, values, block, &state);
    transform_block(kernels, values + dim - block, block, &state);
    fold(values, values + dim - half, half);
    transform_block(kernels, values, block, &state);
    transform_block(kernels, values + dim - block, block, &state);
}

struct products rotation_direction(const struct kernels *kernels, const struct residual *residual,
                                   uint32_t dim, float *out)
{
    const struct products products = kernels->residual_products(residual, dim);
    if (!isnormal(products.square)) {
        memset(out, 0, dim * sizeof *out);
        return (struct products){0};
    }
    /* At length 1, float32 neither overflows nor loses anything that matters to underflow. */
    kernels->residual_scale(residual, dim, 1 / sqrt(products.square), out);
    rotation_apply(kernels, out, dim);
    return products;
}
