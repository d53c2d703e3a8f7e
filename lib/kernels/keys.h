/* A key is a row under its merit, in 63 bits, so that keys sort best first as signed or unsigned
 * integers. The lowest bit is a mark, which a new key lacks. */
#ifndef NIDUS_KERNELS_KEYS_H
#define NIDUS_KERNELS_KEYS_H

#include "base/bytes.h"

#define NO_KEY ((uint64_t)INT64_MAX)

enum {
    KEY_MARK = 1,
    KEY_GROUP = 4,     /* kernels work on whole groups of keys, past the last that counts */
    KEYS_AT_ONCE = 32, /* the most that one call makes or inserts */
    POOL_GROUP = 16    /* and they work on whole groups of a pool */
};

/* It undoes itself. */
static inline uint32_t key_flip(uint32_t high)
{
    return high ^ (~(uint32_t)((int32_t)high >> 31) >> 1);
}

static inline uint64_t key_of(double merit, uint32_t row)
{
    return (uint64_t)(key_flip((uint32_t)(load_u64(&merit) >> 32)) >> 1) << 32 | row << 1;
}

static inline uint32_t key_row(uint64_t key)
{
    return (uint32_t)key >> 1;
}

/* It has 19 bits of precision. */
static inline double key_merit(uint64_t key)
{
    const uint64_t bits = (uint64_t)key_flip((uint32_t)(key >> 32) << 1) << 32;
    double merit;
    memcpy(&merit, &bits, sizeof merit);
    return merit;
}

/* A row's facts, folded for one precision. The gain is corrected so that the estimate of the row's
 * product with itself is exact, which shrinks the error most for the nearest queries. */
struct node_terms {
    float gain;
    float lift;
};

/* A query's weights for them. */
struct estimate {
    double dot_offset;
    double gain;
    double lift;
    double constant;
};

static inline double estimate_at(const struct estimate *estimate, double gain, double lift,
                                 int32_t dot)
{
    return (dot - estimate->dot_offset) * (estimate->gain * gain) +
           (estimate->lift * lift + estimate->constant);
}

/* Keys in order. Those from `count` on are at least `bar`, and there are at least KEYS_AT_ONCE +
 * POOL_GROUP of them. */
struct key_pool {
    uint64_t *keys;
    size_t count;
    size_t limit; /* for `count`: the worst keys are dropped */
    uint64_t bar; /* a key must be under it to enter */
    size_t next;  /* every key before it is marked */
};

#endif
