/* Keys under AVX2. A walk's comparisons cannot be predicted, so none of them is a branch. */
#include "kernels/sets.h"

#ifdef __x86_64__

#include <immintrin.h>

/* In a longer pool, a binary search and a move are faster than a pass over all of it. */
enum { LONGEST_SWEPT_POOL = 256 };

static inline __m256i load_keys(const uint64_t *from)
{
    return _mm256_loadu_si256((const void *)from);
}

static inline __m128 load_two_terms(const struct node_terms *terms, const uint32_t *rows)
{
    return _mm_castsi128_ps(_mm_unpacklo_epi32(_mm_loadl_epi64((const void *)&terms[rows[0]]),
                                               _mm_loadl_epi64((const void *)&terms[rows[1]])));
}

void avx2_make_keys(const struct estimate *estimate, const struct node_terms *terms,
                    const uint32_t *rows, const int32_t *dots, size_t count, uint64_t *keys)
{
    const struct estimate weights = *estimate;
    for (size_t i = 0; i < count; i += KEY_GROUP) {
        const __m128 first = load_two_terms(terms, rows + i);
        const __m128 second = load_two_terms(terms, rows + i + 2);
        const __m256d gain = _mm256_cvtps_pd(_mm_movelh_ps(first, second));
        const __m256d lift = _mm256_cvtps_pd(_mm_movehl_ps(second, first));
        const __m256d dot = _mm256_cvtepi32_pd(_mm_loadu_si128((const void *)(dots + i)));
        const __m256i merit =
            _mm256_castpd_si256((dot - weights.dot_offset) * (weights.gain * gain) +
                                (weights.lift * lift + weights.constant));

        const __m256i flip = _mm256_srli_epi32(~_mm256_srai_epi32(merit, 31), 1);
        const __m256i ranks = _mm256_srli_epi32(merit ^ flip, 1);
        const __m256i wide = _mm256_cvtepu32_epi64(_mm_loadu_si128((const void *)(rows + i)));
        _mm256_storeu_si256((void *)(keys + i),
                            _mm256_blend_epi32(_mm256_add_epi32(wide, wide), ranks, 0xaa));
    }
}

/* Each place that holds more than the key takes the larger of the key and what came before it. */
static inline void insert(uint64_t *pool, size_t span, uint64_t key)
{
    const __m256i wanted = _mm256_set1_epi64x((int64_t)key);
    __m256i carried = wanted;
    for (uint64_t *group = pool; group < pool + span; group += POOL_GROUP) {
        UNROLLED
        for (size_t i = 0; i < POOL_GROUP; i += KEY_GROUP) {
            const __m256i old = load_keys(group + i);
            const __m256i moves = _mm256_cmpgt_epi64(old, wanted);
            const __m256i turned = _mm256_permute4x64_epi64(_mm256_blendv_epi8(wanted, old, moves),
                                                            _MM_SHUFFLE(2, 1, 0, 3));
            const __m256i before = _mm256_blend_epi32(turned, carried, 0x03);
            _mm256_storeu_si256((void *)(group + i), _mm256_blendv_epi8(old, before, moves));
            carried = turned;
        }
    }
}

void avx2_insert_keys(struct key_pool *pool, const uint64_t *keys, size_t count)
{
    if (pool->count > LONGEST_SWEPT_POOL) {
        scalar_insert_keys(pool, keys, count);
        return;
    }
    const __m256i bar = _mm256_set1_epi64x((int64_t)pool->bar);
    uint64_t passed = 0;
    UNROLLED
    for (size_t i = 0; i < KEYS_AT_ONCE; i += KEY_GROUP) {
        const __m256i under = _mm256_cmpgt_epi64(bar, load_keys(keys + i));
        passed |= (uint64_t)_mm256_movemask_pd(_mm256_castsi256_pd(under)) << i;
    }
    passed &= (UINT64_C(1) << count) - 1;
    pool->count = min_u64(pool->count + (size_t)__builtin_popcountll(passed), pool->limit);
    pool->next = 0;
    for (; passed != 0; passed &= passed - 1)
        insert(pool->keys, pool->count, keys[__builtin_ctzll(passed)]);
}

uint32_t avx2_find_unmarked(struct key_pool *pool)
{
    for (size_t first = pool->next / POOL_GROUP * POOL_GROUP; first < pool->count;
         first += 2 * POOL_GROUP) {
        uint32_t marked = 0;
        UNROLLED
        for (size_t i = 0; i < 2 * POOL_GROUP; i += KEY_GROUP) {
            const __m256i marks = _mm256_slli_epi64(load_keys(pool->keys + first + i), 63);
            marked |= (uint32_t)_mm256_movemask_pd(_mm256_castsi256_pd(marks)) << i;
        }
        if (marked != UINT32_MAX) {
            const unsigned skipped = (unsigned)__builtin_ctz(~marked);
            pool->next = min_u64(first + skipped, pool->count);
            return ~marked >> skipped;
        }
    }
    pool->next = pool->count;
    return 0;
}

#endif
