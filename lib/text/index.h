/* A text index, read in place. */
#ifndef NIDUS_TEXT_INDEX_H
#define NIDUS_TEXT_INDEX_H

#include "base/region.h"
#include "kernels/kernels.h"
#include "text/format.h"

struct text_index {
    const struct kernels *kernels;
    const struct region *region;
    struct text_head head;
    const uint8_t *lengths;
    uint32_t length_mask;
};

/* Where a term's postings are. */
struct posting_list {
    uint64_t offset;
    uint64_t size;
    uint32_t count; /* 0 if no document has the term */
};

/* Reads only what says how the index was made. */
int text_index_peek(const struct region *region, uint64_t *fingerprint, struct language *language,
                    nidus_error *err);

/* The index borrows the region. */
int text_index_open(const struct kernels *kernels, const struct region *region, uint32_t documents,
                    struct text_index *out, nidus_error *err);

int text_index_find(const struct text_index *index, nidus_bytes term, struct posting_list *out,
                    nidus_error *err);

static inline uint32_t text_index_length(const struct text_index *index, uint32_t document)
{
    return load_u32(index->lengths + (size_t)document * index->head.length_bytes) &
           index->length_mask;
}

#endif
