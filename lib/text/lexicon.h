/* Distinct terms, numbered as they are first seen. */
#ifndef NIDUS_TEXT_LEXICON_H
#define NIDUS_TEXT_LEXICON_H

#include "base/buffer.h"

#define NO_TERM UINT32_MAX

/* It is ready when zeroed, with any seed. */
struct lexicon {
    uint64_t seed;
    uint32_t count;
    struct buffer bytes;
    uint64_t *ends; /* of each term in `bytes` */
    size_t end_capacity;
    uint64_t *slots; /* a hash's upper half, and a term's number plus one */
    size_t slot_count;
};

/* Each gives the term's number, or NO_TERM if it is absent or there is no memory to add it. */
uint32_t lexicon_add(struct lexicon *lexicon, nidus_bytes term);
uint32_t lexicon_find(const struct lexicon *lexicon, nidus_bytes term);

/* It lasts until the next is added. */
static inline nidus_bytes lexicon_term(const struct lexicon *lexicon, uint32_t number)
{
    const uint64_t start = number > 0 ? lexicon->ends[number - 1] : 0;
    return bytes_of(lexicon->bytes.data + start, lexicon->ends[number] - start);
}

void lexicon_free(struct lexicon *lexicon);

#endif
