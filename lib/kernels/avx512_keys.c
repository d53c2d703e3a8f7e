/* Keys under AVX-512. As under AVX2, no comparison is a branch. */
#include "kernels/sets.h"

#ifdef __x86_64__

#include <immintrin.h>

/* In a longer pool, a binary search and a move are faster than a pass over all of it. */
enum { LANES = 8, LONGEST_SWEPT_POOL = 1024 };

/* Each place takes the key, but no less than what came before it, and no more than it had. */
static inline void insert(uint64_t *pool, size_t span, uint64_t key)
{
    const __m512i wanted = _mm512_set1_epi64((int64_t)key);
    __m512i carried = wanted;
    for (uint64_t *group = pool; group < pool + span; group += POOL_GROUP) {
        UNROLLED
        for (size_t i = 0; i < POOL_GROUP; i += LANES) {
            const __m512i old = _mm512_loadu_si512(group + i);
            const __m512i before = _mm512_alignr_epi64(old, carried, LANES - 1);
            _mm512_storeu_si512(group + i, _mm512_min_epi64(old, _mm512_max_epi64(before, wanted)));
            carried = old;
        }
    }
}

void avx512_insert_keys(struct key_pool *pool, const uint64_t *keys, size_t count)
{
    if (pool->count > LONGEST_SWEPT_POOL) {
        scalar_insert_keys(pool, keys, count);
        return;
    }
    const __m512i bar = _mm512_set1_epi64((int64_t)pool->bar);
    uint64_t passed = 0;
    UNROLLED
    for (size_t i = 0; i < KEYS_AT_ONCE; i += LANES)
        passed |= (uint64_t)_mm512_cmpgt_epi64_mask(bar, _mm512_loadu_si512(keys + i)) << i;
    passed &= (UINT64_C(1) << count) - 1;
    pool->count = min_u64(pool->count + (size_t)__builtin_popcountll(passed), pool->limit);
    pool->next = 0;
    for (; passed != 0; passed &= passed - 1)
        insert(pool->keys, pool->count, keys[__builtin_ctzll(passed)]);
}

uint32_t avx512_find_unmarked(struct key_pool *pool)
{
    const __m512i mark = _mm512_set1_epi64(KEY_MARK);
    for (size_t first = pool->next / POOL_GROUP * POOL_GROUP; first < pool->count;
         first += 2 * POOL_GROUP) {
        uint32_t unmarked = 0;
        UNROLLED
        for (size_t i = 0; i < 2 * POOL_GROUP; i += LANES)
            unmarked |=
                (uint32_t)_mm512_testn_epi64_mask(_mm512_loadu_si512(pool->keys + first + i), mark)
                << i;
        if (unmarked != 0) {
            const unsigned skipped = (unsigned)__builtin_ctz(unmarked);
            pool->next = min_u64(first + skipped, pool->count);
            return unmarked >> skipped;
        }
    }
    pool->next = pool->count;
    return 0;
}

#endif
