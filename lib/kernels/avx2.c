/* AVX2: Haswell, Zen and later. */
#include "kernels/sets.h"

#ifdef __x86_64__

#include "base/bytes.h"

#include <immintrin.h>

typedef double doubles __attribute__((vector_size(32)));
typedef float floats __attribute__((vector_size(32)));
typedef int32_t integers __attribute__((vector_size(32)));

enum {
    REGISTER = 32,
    ROWS_AT_ONCE = 4,
    QUERIES_AT_ONCE = 4,
    /* maddubs adds two products in 16 bits, and 2 * 255 * 64 is the most that fits. */
    QUERY_LIMIT = 64
};

static inline doubles widen(const float *from)
{
    return _mm256_cvtps_pd(_mm_loadu_ps(from));
}

static inline doubles widen_integers(const int32_t *from)
{
    return _mm256_cvtepi32_pd(_mm_loadu_si128((const void *)from));
}

static inline void store_narrowed(float *to, doubles values)
{
    _mm_storeu_ps(to, _mm256_cvtpd_ps(values));
}

static inline uint32_t mask_at_least(doubles values, double bar)
{
    return (uint32_t)_mm256_movemask_pd(_mm256_cmp_pd(values, _mm256_set1_pd(bar), _CMP_GE_OQ));
}

SPECIALIZED floats swap_lanes(floats values, size_t stride)
{
    if (stride == 1)
        return _mm256_permute_ps(values, _MM_SHUFFLE(2, 3, 0, 1));
    if (stride == 2)
        return _mm256_permute_ps(values, _MM_SHUFFLE(1, 0, 3, 2));
    return _mm256_permute2f128_ps(values, values, 1);
}

static inline floats larger(floats a, floats b)
{
    return _mm256_max_ps(a, b);
}

static inline void store_bytes(uint8_t *to, integers values)
{
    const __m128i words = _mm_packs_epi32(_mm256_castsi256_si128((__m256i)values),
                                          _mm256_extracti128_si256((__m256i)values, 1));
    const int64_t bytes = _mm_cvtsi128_si64(_mm_packus_epi16(words, words));
    memcpy(to, &bytes, sizeof bytes);
}

#include "kernels/simd_doubles.h"
#include "kernels/simd_floats.h"

enum measure { NIBBLE_PRODUCT, BYTE_DISTANCE };

/* Loads a register's worth, or CODE_UNIT bytes and then zeros. */
SPECIALIZED __m256i load_bytes(const void *from, size_t size)
{
    return size == REGISTER ? _mm256_loadu_si256(from)
                            : _mm256_zextsi128_si256(_mm_loadu_si128(from));
}

static inline __m256i low_nibbles(__m256i bytes)
{
    return _mm256_and_si256(bytes, _mm256_set1_epi8(LOW_NIBBLE));
}

static inline __m256i high_nibbles(__m256i bytes)
{
    return low_nibbles(_mm256_srli_epi16(bytes, 4));
}

static inline __m256i add_pairs(__m256i sum, __m256i words)
{
    return _mm256_add_epi32(sum, _mm256_madd_epi16(words, _mm256_set1_epi16(1)));
}

/* Adds `size` bytes of a row to its sum. Only NIBBLE_PRODUCT has a second half to its query. */
SPECIALIZED __m256i add_bytes(enum measure measure, __m256i sum, const uint8_t *query, size_t half,
                              const uint8_t *row, size_t size)
{
    const __m256i first = load_bytes(query, size);
    const __m256i codes = load_bytes(row, size);
    if (measure == BYTE_DISTANCE)
        return _mm256_add_epi32(sum, _mm256_sad_epu8(first, codes));
    const __m256i low = _mm256_maddubs_epi16(low_nibbles(codes), first);
    const __m256i high = _mm256_maddubs_epi16(high_nibbles(codes), load_bytes(query + half, size));
    return add_pairs(sum, _mm256_add_epi16(low, high));
}

static inline __m128i total_each(const __m256i sums[ROWS_AT_ONCE])
{
    const __m256i all =
        _mm256_hadd_epi32(_mm256_hadd_epi32(sums[0], sums[1]), _mm256_hadd_epi32(sums[2], sums[3]));
    return _mm_add_epi32(_mm256_castsi256_si128(all), _mm256_extracti128_si256(all, 1));
}

SPECIALIZED __m128i sum_rows(enum measure measure, const uint8_t *query, const uint8_t *rows,
                             size_t bytes, size_t count)
{
    __m256i sums[ROWS_AT_ONCE] = {0};
    size_t i = 0;
    for (; i + REGISTER <= bytes; i += REGISTER) {
        UNROLLED
        for (size_t row = 0; row < count; row++) {
            if (row % 2 == 1)
                prefetch_ahead(rows + i * count + row * REGISTER);
            sums[row] =
                add_bytes(measure, sums[row], query + i, bytes, rows + row * bytes + i, REGISTER);
        }
    }
    if (i < bytes) {
        if (count > 1)
            prefetch_ahead(rows + i * count);
        UNROLLED
        for (size_t row = 0; row < count; row++)
            sums[row] =
                add_bytes(measure, sums[row], query + i, bytes, rows + row * bytes + i, CODE_UNIT);
    }
    return total_each(sums);
}

SPECIALIZED void measure_rows(enum measure measure, const uint8_t *query, const uint8_t *rows,
                              size_t bytes, size_t count, int32_t *out)
{
    size_t row = 0;
    for (; row + ROWS_AT_ONCE <= count; row += ROWS_AT_ONCE)
        _mm_storeu_si128((void *)(out + row),
                         sum_rows(measure, query, rows + row * bytes, bytes, ROWS_AT_ONCE));
    for (; row < count; row++)
        out[row] = _mm_cvtsi128_si32(sum_rows(measure, query, rows + row * bytes, bytes, 1));
}

static void dot_nibbles(const int8_t *query, const uint8_t *rows, size_t bytes, size_t count,
                        int32_t *out)
{
    measure_rows(NIBBLE_PRODUCT, (const uint8_t *)query, rows, bytes, count, out);
}

SPECIALIZED __m128i dot_few_listed(const uint8_t *query, const uint8_t *plane, size_t bytes,
                                   const uint32_t *rows, size_t count)
{
    __m256i sums[ROWS_AT_ONCE] = {0};
    size_t i = 0;
    for (; i + REGISTER <= bytes; i += REGISTER) {
        UNROLLED
        for (size_t j = 0; j < count; j++)
            sums[j] = add_bytes(NIBBLE_PRODUCT, sums[j], query + i, bytes,
                                plane + rows[j] * bytes + i, REGISTER);
    }
    if (i < bytes) {
        UNROLLED
        for (size_t j = 0; j < count; j++)
            sums[j] = add_bytes(NIBBLE_PRODUCT, sums[j], query + i, bytes,
                                plane + rows[j] * bytes + i, CODE_UNIT);
    }
    return total_each(sums);
}

static void dot_listed(const int8_t *query, const uint8_t *plane, size_t bytes,
                       const uint32_t *rows, size_t count, int32_t *out)
{
    const uint8_t *bits = (const uint8_t *)query;
    size_t i = 0;
    for (; i + ROWS_AT_ONCE <= count; i += ROWS_AT_ONCE)
        _mm_storeu_si128((void *)(out + i),
                         dot_few_listed(bits, plane, bytes, rows + i, ROWS_AT_ONCE));
    for (; i < count; i++)
        out[i] = _mm_cvtsi128_si32(dot_few_listed(bits, plane, bytes, rows + i, 1));
}

static void byte_distances(const uint8_t *query, const uint8_t *rows, size_t bytes, size_t count,
                           int32_t *out)
{
    measure_rows(BYTE_DISTANCE, query, rows, bytes, count, out);
}

/* At the usual lengths, popcnt on words is as fast as a table in a register. */
static void bit_distances(const uint8_t *query, const uint8_t *rows, size_t bytes, size_t count,
                          int32_t *out)
{
    for (size_t row = 0; row < count; row++, rows += bytes) {
        int32_t bits = 0;
        size_t i = 0;
        for (; i + sizeof(uint64_t) <= bytes; i += sizeof(uint64_t))
            bits += __builtin_popcountll(load_u64(query + i) ^ load_u64(rows + i));
        for (; i < bytes; i++)
            bits += __builtin_popcount(query[i] ^ rows[i]);
        out[row] = bits;
    }
}

/* Sixteen registers hold the sums of QUERIES_AT_ONCE queries and half a tile's rows. */
static void dot_half_tile(const int8_t *queries, const uint8_t *tile, size_t width,
                          size_t first_row, int32_t out[QUERIES_AT_ONCE][TILE_ROWS])
{
    __m256i sums[2 * QUERIES_AT_ONCE] = {0};
    tile += first_row * TILE_DEPTH;
    for (size_t i = 0; i < width; i += TILE_DEPTH, tile += TILE_STEP) {
        const __m256i front = load_bytes(tile, REGISTER);
        const __m256i back = load_bytes(tile + REGISTER, REGISTER);
        UNROLLED
        for (size_t j = 0; j < QUERIES_AT_ONCE; j++) {
            const __m256i query = _mm256_set1_epi32((int)load_u32(queries + j * width + i));
            sums[2 * j] = add_pairs(sums[2 * j], _mm256_maddubs_epi16(front, query));
            sums[2 * j + 1] = add_pairs(sums[2 * j + 1], _mm256_maddubs_epi16(back, query));
        }
    }
    UNROLLED
    for (size_t j = 0; j < QUERIES_AT_ONCE; j++) {
        _mm256_storeu_si256((void *)(out[j] + first_row), sums[2 * j]);
        _mm256_storeu_si256((void *)(out[j] + first_row + FLOATS), sums[2 * j + 1]);
    }
}

static void dot_tile(const int8_t *queries, const uint8_t *tile, size_t width,
                     int32_t out[TILE_QUERIES][TILE_ROWS])
{
    for (size_t query = 0; query < TILE_QUERIES; query += QUERIES_AT_ONCE) {
        dot_half_tile(queries + query * width, tile, width, 0, out + query);
        dot_half_tile(queries + query * width, tile, width, TILE_ROWS / 2, out + query);
    }
}

const struct kernels kernels_avx2 = {
    .name = "avx2",
    SIMD_DOUBLE_KERNELS,
    SIMD_FLOAT_KERNELS,
    .dot_nibbles = dot_nibbles,
    .dot_listed = dot_listed,
    .byte_distances = byte_distances,
    .bit_distances = bit_distances,
    .tile_query_limit = QUERY_LIMIT,
    .dot_tile = dot_tile,
};

#endif
