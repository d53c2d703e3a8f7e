/* A text index over numbered documents, in one run of bytes.
 *
 *     struct text_head   lengths   postings   dictionary   pages   TEXT_PADDING zeros
 *
 * lengths     each document's count of words, in `length_bytes`
 * dictionary  the terms in byte order, each as: u8 bytes shared with the one before, u8 bytes that
 *             follow, those bytes, varint documents, varint size of its postings
 * pages       a struct term_page for every TERMS_PER_PAGE terms; a page's first term shares nothing
 * postings    for each term, one block, or if it is in more than BLOCK_POSTINGS documents:
 *             struct impacts of them all, a struct skip for each block, and the blocks
 *
 * A block is Elias-Fano coded, so that one document is found without decoding the others. Its n
 * documents lie among u numbers, from just after the last block's end to its own; a lone block's
 * lie among all. With l = floor(log2(u / n)) its bits, lowest first, are:
 *
 *     5 for a width w;  the low l of each document;  each frequency less 1, in w;
 *     n + ((u - 1) >> l) of which bit i + (document i >> l) is set
 */
#ifndef NIDUS_TEXT_FORMAT_H
#define NIDUS_TEXT_FORMAT_H

#include "base/buffer.h"
#include "kernels/blocks.h"
#include "text/analyzer.h"

enum {
    TERMS_PER_PAGE = 32,
    IMPACT_CLASSES = 3,
    NO_LENGTH = UINT8_MAX,
    TEXT_PADDING = BLOCK_OVERREAD
};

/* Every version of the analyzer keeps the first two fields. */
struct text_head {
    uint64_t fingerprint; /* of the analyzer */
    struct language language;
    uint64_t total_length;
    uint32_t documents;
    uint32_t with_words;
    uint32_t length_bytes;
    uint32_t page_count;
    uint64_t pages; /* offsets are from the head */
};

struct term_page {
    uint64_t prefix; /* term_prefix of its first term */
    uint64_t terms;
    uint64_t postings;
};

/* What bounds the scores of some postings, whatever the statistics and the settings. */
struct impacts {
    uint8_t most_frequency; /* UINT8_MAX for any */
    uint8_t
        shortest[IMPACT_CLASSES]; /* length_code for frequencies of 1, 2 and more; or NO_LENGTH */
};

struct skip {
    uint32_t last;
    uint32_t end; /* of the block's bytes, from the first block */
    struct impacts impacts;
};

_Static_assert(sizeof(struct text_head) == 56 && sizeof(struct skip) == 12,
               "these are part of the format");

/* The first eight bytes, as a number that sorts as they do. */
static inline uint64_t term_prefix(nidus_bytes term)
{
    uint64_t prefix = 0;
    memcpy(&prefix, term.data, min_u64(term.size, sizeof prefix));
    return __builtin_bswap64(prefix);
}

/* Exact under 128, and then rounded down to four significant bits. */
static inline uint8_t length_code(uint32_t length)
{
    if (length < 128)
        return (uint8_t)length;
    const int power = 31 - __builtin_clz(length);
    return (uint8_t)min_u64(128 + 8 * (power - 7) + (length >> (power - 3) & 7), NO_LENGTH - 1);
}

static inline uint32_t length_of_code(uint8_t code)
{
    return code < 128 ? code : (8U + code % 8) << ((code - 128) / 8 + 4);
}

static inline struct block_shape block_shape(uint32_t count, uint32_t universe, uint32_t width)
{
    const uint32_t spacing = count == BLOCK_POSTINGS ? universe / BLOCK_POSTINGS
                                                     : universe / (uint32_t)max_u64(count, 1);
    const uint32_t low_bits = 31 - (uint32_t)__builtin_clz(spacing);
    const uint32_t frequencies = WIDTH_BITS + count * low_bits;
    const uint32_t highs = frequencies + count * width;
    return (struct block_shape){
        count, low_bits, width, frequencies, highs, highs + count + ((universe - 1) >> low_bits)};
}

enum { VARINT_MOST_BYTES = 10 };

static inline uint8_t *varint_write(uint8_t *at, uint64_t value)
{
    for (; value >= 0x80; value >>= 7)
        *at++ = (uint8_t)(value | 0x80);
    *at++ = (uint8_t)value;
    return at;
}

/* It stops at `end`, wherever that falls. */
static inline uint64_t varint_read(const uint8_t **at, const uint8_t *end)
{
    uint64_t value = 0;
    for (unsigned shift = 0; *at < end && shift < 64; shift += 7) {
        const uint8_t byte = *(*at)++;
        value |= (uint64_t)(byte & 0x7f) << shift;
        if (byte < 0x80)
            break;
    }
    return value;
}

#endif
