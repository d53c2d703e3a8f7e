/* The kernel sets, and the little that they share. */
#ifndef NIDUS_KERNELS_SETS_H
#define NIDUS_KERNELS_SETS_H

#include "kernels/kernels.h"

/* For a body that takes a constant, and must be compiled anew for each value of it. */
#define SPECIALIZED static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 16")

enum {
    LOW_NIBBLE = 0x0f,
    HIGH_NIBBLE = 0xf0,
    TILE_STEP = TILE_ROWS * TILE_DEPTH,
    PREFETCH_AHEAD = 4096 /* bytes; the hardware's own prefetcher stops at each page's end */
};

#define FINE_MIDDLE 0.5F
#define COARSE_MIDDLE 8.0F

extern const struct kernels kernels_scalar;
extern const struct kernels kernels_avx2;
extern const struct kernels kernels_avx512;
extern const struct kernels kernels_neon;
extern const struct kernels kernels_neon_sdot;

/* Quantizes the values from `first` on, and totals the lanes, which hold the earlier ones. */
struct rounding scalar_quantize_rest(const float *values, size_t first, size_t dim, float factor,
                                     float offset, uint8_t *codes, float coarse[SUM_LANES],
                                     float fine[SUM_LANES]);

#endif
