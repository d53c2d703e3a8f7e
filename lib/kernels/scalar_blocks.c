/* Postings in plain C, for the NEON set too. */
#include "kernels/sets.h"

bool scalar_decode_block(const uint8_t *bits, const struct block_shape *shape, uint32_t first,
                         struct decoded_block *out)
{
    uint32_t *numbers = out->numbers;
    uint32_t found = 0;
    for (uint32_t done = 0; done < shape->end - shape->highs; done += LOADED_BITS)
        for (uint64_t word = bits_at(bits, shape->highs + done) & LOADED_MASK;
             word != 0 && found < shape->count; word &= word - 1, found++)
            numbers[found] = done + (uint32_t)__builtin_ctzll(word) - found;

    bool in_order = found == shape->count;
    for (uint32_t i = 0; i < found; i++) {
        numbers[i] = first + (numbers[i] << shape->low_bits |
                              field_at(bits, WIDTH_BITS, shape->low_bits, i));
        out->frequencies[i] = 1 + field_at(bits, shape->frequencies, shape->width, i);
        in_order &= i == 0 || numbers[i - 1] < numbers[i];
    }
    return in_order;
}

void scalar_share_block(const struct bm25 *bm25, double weight, const uint32_t *frequencies,
                        const uint32_t *lengths, size_t count, double *out)
{
    share_each(*bm25, weight, frequencies, lengths, count, out);
}
