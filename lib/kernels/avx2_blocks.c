/* Postings under AVX2, for the AVX-512 set too. */
#include "kernels/sets.h"

#ifdef __x86_64__

#include <immintrin.h>

enum { WIDEST_FIELD = 25 /* that lies within four bytes, from any bit */ };

/* For each byte, how many zeros come before each of its set bits, a byte for each. */
#define BIT(byte, i) ((byte) >> (i)&1)
#define ONES_UNDER(byte, i) __builtin_popcount((byte) & ((1 << (i)) - 1))
#define PLACE(byte, i)                                                                             \
    ((uint64_t)(BIT(byte, i) * ((i)-ONES_UNDER(byte, i))) << 8 * ONES_UNDER(byte, i))
#define ONE(b)                                                                                     \
    (PLACE(b, 1) | PLACE(b, 2) | PLACE(b, 3) | PLACE(b, 4) | PLACE(b, 5) | PLACE(b, 6) |           \
     PLACE(b, 7))
#define FOUR(b) ONE(b), ONE((b) + 1), ONE((b) + 2), ONE((b) + 3)
#define SIXTEEN(b) FOUR(b), FOUR((b) + 4), FOUR((b) + 8), FOUR((b) + 12)
#define SIXTY_FOUR(b) SIXTEEN(b), SIXTEEN((b) + 16), SIXTEEN((b) + 32), SIXTEEN((b) + 48)

static const uint64_t zeros_before[] = {SIXTY_FOUR(0), SIXTY_FOUR(64), SIXTY_FOUR(128),
                                        SIXTY_FOUR(192)};

/* Eight fields take `width` whole bytes, so every group is picked apart alike. */
struct unpacker {
    const uint8_t *at;
    uint32_t width;
    uint32_t upper; /* the byte from which its last four are loaded */
    __m256i picks;
    __m256i shifts;
    __m256i mask;
};

static inline struct unpacker unpacker_of(const uint8_t *bits, uint32_t start, uint32_t width)
{
    const uint32_t upper = (start % 8 + 4 * width) / 8;
    const __m256i places =
        _mm256_add_epi32(_mm256_mullo_epi16(_mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7),
                                            _mm256_set1_epi32((int)width)),
                         _mm256_setr_m128i(_mm_set1_epi32((int)(start % 8)),
                                           _mm_set1_epi32((int)(start % 8 - 8 * upper))));
    const __m256i bytes = _mm256_mullo_epi32(_mm256_srli_epi32(places, 3), _mm256_set1_epi8(1));
    return (struct unpacker){
        .at = bits + start / 8,
        .width = width,
        .upper = upper,
        .picks = _mm256_add_epi32(bytes, _mm256_set1_epi32(0x03020100)),
        .shifts = _mm256_and_si256(places, _mm256_set1_epi32(7)),
        .mask = _mm256_set1_epi32((1 << width) - 1),
    };
}

static inline __m256i unpack_next(struct unpacker *from)
{
    const __m256i bytes =
        _mm256_loadu2_m128i((const void *)(from->at + from->upper), (const void *)from->at);
    from->at += from->width;
    return _mm256_and_si256(
        _mm256_srlv_epi32(_mm256_shuffle_epi8(bytes, from->picks), from->shifts), from->mask);
}

/* Gives the low byte of each posting's high bits, which are under 256, and returns if there were
 * enough. */
static inline bool decode_highs(const uint8_t *bits, const struct block_shape *shape, uint8_t *out)
{
    const uint32_t length = shape->end - shape->highs;
    uint32_t found = 0;
    uint64_t zeros = 0; /* so far, in each byte */
    for (uint32_t done = 0; done < length && found < shape->count; done += LOADED_BITS) {
        uint64_t word = bits_at(bits, shape->highs + done);
        UNROLLED
        for (int i = 0; i < LOADED_BITS / 8; i++, word >>= 8) {
            const uint32_t ones = (uint32_t)__builtin_popcount((uint8_t)word);
            const uint64_t highs = zeros + zeros_before[(uint8_t)word];
            memcpy(out + found, &highs, sizeof highs);
            found += ones;
            zeros += (8 - ones) * UINT64_C(0x0101010101010101);
        }
    }
    return found >= shape->count;
}

bool avx2_decode_block(const uint8_t *bits, const struct block_shape *shape, uint32_t first,
                       struct decoded_block *out)
{
    if (shape->low_bits > WIDEST_FIELD || shape->width > WIDEST_FIELD)
        return scalar_decode_block(bits, shape, first, out);
    uint8_t highs[BLOCK_ROOM + LOADED_BITS];
    if (!decode_highs(bits, shape, highs))
        return false;

    struct unpacker lows = unpacker_of(bits, WIDTH_BITS, shape->low_bits);
    struct unpacker frequencies = unpacker_of(bits, shape->frequencies, shape->width);
    const __m128i low_bits = _mm_cvtsi32_si128((int)shape->low_bits);
    __m256i carried = _mm256_set1_epi32(-1);
    uint32_t out_of_order = 0;
    for (uint32_t i = 0; i < shape->count; i += BLOCK_GROUP) {
        const __m256i high = _mm256_cvtepu8_epi32(_mm_loadl_epi64((const void *)(highs + i)));
        const __m256i numbers =
            _mm256_add_epi32(_mm256_or_si256(_mm256_sll_epi32(high, low_bits), unpack_next(&lows)),
                             _mm256_set1_epi32((int)first));
        _mm256_storeu_si256((void *)(out->numbers + i), numbers);
        _mm256_storeu_si256((void *)(out->frequencies + i),
                            _mm256_add_epi32(unpack_next(&frequencies), _mm256_set1_epi32(1)));

        const __m256i turned =
            _mm256_permutevar8x32_epi32(numbers, _mm256_setr_epi32(7, 0, 1, 2, 3, 4, 5, 6));
        const __m256i rises = _mm256_cmpgt_epi32(numbers, _mm256_blend_epi32(turned, carried, 1));
        const uint32_t counted = (1U << min_u64(shape->count - i, BLOCK_GROUP)) - 1;
        out_of_order |= ~(uint32_t)_mm256_movemask_ps(_mm256_castsi256_ps(rises)) & counted;
        carried = turned;
    }
    return out_of_order == 0;
}

void avx2_share_block(const struct bm25 *bm25, double weight, const uint32_t *frequencies,
                      const uint32_t *lengths, size_t count, double *out)
{
    share_each(*bm25, weight, frequencies, lengths, count, out);
}

#endif
