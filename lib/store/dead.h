/* Which records of a part are dead: a bitmap whose versions share their unchanged pages, so
 * that a commit copies only what it touches. NULL is the empty set. */
#ifndef NIDUS_STORE_DEAD_H
#define NIDUS_STORE_DEAD_H

#include "base/buffer.h"

#include <stdatomic.h>

enum { DEAD_PAGE_WORDS = 128 };

struct dead_page {
    atomic_uint refs;
    uint64_t words[DEAD_PAGE_WORDS];
};

struct dead_set {
    atomic_uint refs;
    uint32_t page_count;
    struct dead_page *pages[]; /* NULL where no record is dead */
};

/* The bits of records 64 * word to 64 * word + 63. */
static inline uint64_t dead_word(const struct dead_set *set, uint32_t word)
{
    const uint32_t page = word / DEAD_PAGE_WORDS;
    if (set == NULL || page >= set->page_count || set->pages[page] == NULL)
        return 0;
    return set->pages[page]->words[word % DEAD_PAGE_WORDS];
}

static inline bool dead_has(const struct dead_set *set, uint32_t record)
{
    return dead_word(set, record / 64) >> (record % 64) & 1;
}

/* Changes the caller's version only. False if out of memory. */
bool dead_add(struct dead_set **set, uint32_t record);

struct dead_set *dead_retain(struct dead_set *set);
void dead_release(struct dead_set *set);

/* Stored as runs of (u32 word count, u32 first word, the words), ended by a zero count. */
void dead_encode(const struct dead_set *set, struct buffer *out);

/* Gives the number of dead records, all below `records`. Malformed input fails the reader;
 * false means out of memory. */
bool dead_decode(struct reader *reader, uint32_t records, struct dead_set **set, uint32_t *count);

#endif
