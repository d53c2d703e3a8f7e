/* Blocks of postings, which text/format.h defines, and their BM25 scores. */
#ifndef NIDUS_KERNELS_BLOCKS_H
#define NIDUS_KERNELS_BLOCKS_H

#include "base/bytes.h"

enum {
    BLOCK_POSTINGS = 128,
    BLOCK_GROUP = 8, /* kernels work on whole groups, past the last posting that counts */
    BLOCK_ROOM = BLOCK_POSTINGS + BLOCK_GROUP,
    BLOCK_OVERREAD = 64, /* so many bytes may be read past a block's end */
    WIDTH_BITS = 5,
    LOADED_BITS = 56 /* that one load gives, from any bit */
};

#define LOADED_MASK ((UINT64_C(1) << LOADED_BITS) - 1)

/* Where the fields of a block lie, in bits. */
struct block_shape {
    uint32_t count;
    uint32_t low_bits;
    uint32_t width; /* of a frequency */
    uint32_t frequencies;
    uint32_t highs;
    uint32_t end;
};

struct decoded_block {
    uint32_t numbers[BLOCK_ROOM];
    uint32_t frequencies[BLOCK_ROOM];
};

static inline uint64_t bits_at(const uint8_t *bits, uint32_t position)
{
    return load_u64(bits + position / 8) >> position % 8;
}

static inline uint32_t field_at(const uint8_t *bits, uint32_t start, uint32_t width, uint32_t index)
{
    return (uint32_t)(bits_at(bits, start + index * width) & ((UINT64_C(1) << width) - 1));
}

/* Each term's share of a score is rounded to a multiple of one tiny power of two, so that sums are
 * exact, and a score is the same in whatever order its terms are added. */
struct bm25 {
    double base;     /* k1 (1 - b) */
    double per_word; /* k1 b / average length */
    double rounder;  /* a power of two above any score */
};

static inline double bm25_share(const struct bm25 *bm25, double weight, double frequency,
                                double length)
{
    const double share =
        weight * (frequency / (frequency + (bm25->base + bm25->per_word * length)));
    return share + bm25->rounder - bm25->rounder;
}

/* Compilers vectorise it for each set. */
static inline void share_each(struct bm25 bm25, double weight, const uint32_t *restrict frequencies,
                              const uint32_t *restrict lengths, size_t count, double *restrict out)
{
    for (size_t i = 0; i < round_up(count, BLOCK_GROUP); i++)
        out[i] = bm25_share(&bm25, weight, (int32_t)frequencies[i], (int32_t)lengths[i]);
}

#endif
