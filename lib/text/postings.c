#include "text/postings.h"

#define EACH_BYTE UINT64_C(0x0101010101010101)
#define TOP_OF_EACH (EACH_BYTE << 7)

static void enter_block(struct postings *postings, uint32_t block)
{
    const bool ended = block >= postings->block_count;
    postings->block = block;
    postings->first = ended       ? NO_DOCUMENT
                      : block > 0 ? postings_skip(postings, block - 1).last + 1
                                  : 0;
    postings->last = ended ? NO_DOCUMENT : postings_skip(postings, block).last;
    postings->count =
        ended ? 0 : (uint32_t)min_u64(postings->total - block * BLOCK_POSTINGS, BLOCK_POSTINGS);
    postings->bits = NULL;
    postings->is_decoded = ended;
    postings->at = 0;
    postings->decoded.numbers[0] = NO_DOCUMENT;
}

static void give_up(struct postings *postings)
{
    postings->is_malformed = true;
    enter_block(postings, postings->block_count);
}

int postings_open(const struct text_index *index, struct posting_list list, struct postings *out,
                  nidus_error *err)
{
    const int rc = region_check(index->region, list.offset, list.size, err);
    if (rc != NIDUS_OK)
        return rc;
    const uint8_t *bytes = index->region->bytes + list.offset;
    const uint32_t blocks = (uint32_t)divide_up(list.count, BLOCK_POSTINGS);
    const uint64_t before = blocks > 1 ? sizeof out->impacts + blocks * sizeof(struct skip) : 0;
    if (before >= list.size)
        return region_malformed(index->region, "a term's postings are cut short", err);

    out->index = index;
    out->skips = blocks > 1 ? bytes + sizeof out->impacts : NULL;
    out->blocks = bytes + before;
    out->block_bytes = list.size - before;
    out->total = list.count;
    out->block_count = blocks;
    out->is_malformed = false;
    out->impacts = (struct impacts){.most_frequency = UINT8_MAX};
    if (blocks > 1)
        memcpy(&out->impacts, bytes, sizeof out->impacts);
    enter_block(out, 0);
    return NIDUS_OK;
}

int postings_check(const struct postings *postings, nidus_error *err)
{
    if (postings->is_malformed)
        return region_malformed(postings->index->region, "a block of postings makes no sense", err);
    return NIDUS_OK;
}

void postings_advance(struct postings *postings, uint32_t document)
{
    enum { STRIDE = 8 };
    uint32_t block = postings->block + 1;
    while (block + STRIDE < postings->block_count &&
           postings_skip(postings, block + STRIDE).last < document)
        block += STRIDE;
    while (block < postings->block_count && postings_skip(postings, block).last < document)
        block++;
    enter_block(postings, block);
}

/* Finds the current block's fields. */
static bool look_at_block(struct postings *postings)
{
    if (postings->bits != NULL || postings->count == 0)
        return postings->bits != NULL;
    const uint32_t start =
        postings->block > 0 ? postings_skip(postings, postings->block - 1).end : 0;
    const uint32_t end = postings_skip(postings, postings->block).end;
    if (start < end && end <= postings->block_bytes &&
        postings->last < postings->index->head.documents &&
        (uint64_t)postings->first + postings->count <= postings->last + 1) {
        postings->bits = postings->blocks + start;
        const uint32_t width = field_at(postings->bits, 0, WIDTH_BITS, 0);
        postings->shape = block_shape(postings->count, postings->last + 1 - postings->first, width);
        if (divide_up(postings->shape.end, 8) == end - start)
            return true;
    }
    give_up(postings);
    return false;
}

void postings_decode(struct postings *postings)
{
    if (postings->is_decoded || !look_at_block(postings))
        return;
    uint32_t *numbers = postings->decoded.numbers;
    postings->is_decoded = true;
    if (postings->index->kernels->decode_block(postings->bits, &postings->shape, postings->first,
                                               &postings->decoded) &&
        numbers[0] >= postings->first && numbers[postings->count - 1] <= postings->last)
        numbers[postings->count] = NO_DOCUMENT;
    else
        give_up(postings);
}

bool postings_decode_next(struct postings *postings)
{
    if (postings->is_decoded && postings->count > 0)
        enter_block(postings, postings->block + 1);
    postings_decode(postings);
    return postings->count > 0;
}

/* Byte i of the result counts the set bits of bytes 0 to i. */
static inline uint64_t running_counts(uint64_t word)
{
    word -= word >> 1 & 0x55 * EACH_BYTE;
    word = (word & 0x33 * EACH_BYTE) + (word >> 2 & 0x33 * EACH_BYTE);
    return ((word + (word >> 4)) & 0x0f * EACH_BYTE) * EACH_BYTE;
}

/* How many of the running counts are under `wanted`. */
static inline uint32_t count_under(uint64_t counts, uint32_t wanted)
{
    return (uint32_t)(((((wanted - 1) * EACH_BYTE | TOP_OF_EACH) - counts) >> 7 & EACH_BYTE) *
                          EACH_BYTE >>
                      56);
}

/* The position of the word's `nth` set bit, counting from 1: first its byte, and then its bit. */
static inline uint32_t find_set_bit(uint64_t word, uint64_t counts, uint32_t nth)
{
    const uint32_t start = 8 * count_under(counts, nth);
    const uint64_t apart = (word >> start & UINT8_MAX) * EACH_BYTE & UINT64_C(0x8040201008040201);
    const uint64_t ones = (apart + 0x7f * EACH_BYTE) >> 7 & EACH_BYTE;
    return start +
           count_under(ones * EACH_BYTE, nth - (uint32_t)(counts << 8 >> start & UINT8_MAX));
}

/* The documents with these high bits follow that many zeros. */
static uint32_t position_after_zeros(const uint8_t *bits, struct block_shape shape, uint32_t zeros)
{
    uint32_t position = shape.highs;
    for (; zeros > 0 && position < shape.end; position += LOADED_BITS) {
        const uint64_t word = ~bits_at(bits, position) & LOADED_MASK;
        const uint64_t counts = running_counts(word);
        if (counts >> 56 >= zeros)
            return position + find_set_bit(word, counts, zeros) + 1;
        zeros -= (uint32_t)(counts >> 56);
    }
    return position;
}

uint32_t postings_probe(struct postings *postings, uint32_t document)
{
    postings_seek(postings, document);
    if (document < postings->first || !look_at_block(postings))
        return 0;
    const uint8_t *bits = postings->bits;
    const struct block_shape shape = postings->shape;
    const uint32_t high = (document - postings->first) >> shape.low_bits;
    const uint32_t low = document - postings->first - (high << shape.low_bits);
    uint32_t position = position_after_zeros(bits, shape, high);
    for (uint32_t i = position - shape.highs - high;
         i < postings->count && position < shape.end && (bits_at(bits, position) & 1);
         i++, position++)
        if (field_at(bits, WIDTH_BITS, shape.low_bits, i) == low)
            return 1 + field_at(bits, shape.frequencies, shape.width, i);
    return 0;
}
