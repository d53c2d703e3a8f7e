/* A column of an attribute index while its records arrive, and its writing. */
#ifndef NIDUS_FILTER_DRAFT_H
#define NIDUS_FILTER_DRAFT_H

#include "base/buffer.h"
#include "filter/index_format.h"

/* A zeroed draft is empty and ready. */
struct draft {
    struct buffer values; /* each a u32 record, a u8 size, and that many bytes: kind, then term */
    uint32_t value_count;
    uint32_t record_count;
    uint32_t next_record; /* one past the last that has a value */
};

/* Records must come in order. A failure is remembered in `values`. */
void draft_add(struct draft *draft, uint32_t record, struct term term);

/* Appends the column to its chunk, which has that many records. A failure is remembered there. */
void draft_write(const struct draft *draft, uint32_t records, struct buffer *chunk);

#endif
