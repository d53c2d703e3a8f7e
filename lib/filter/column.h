/* Reads an attribute index in place. It is safe whatever the bytes hold.
 *
 * A failure is remembered in the chunk, and later reads give zeros, so a caller checks only once.
 */
#ifndef NIDUS_FILTER_COLUMN_H
#define NIDUS_FILTER_COLUMN_H

#include "base/region.h"
#include "filter/index_format.h"

/* Set the first two fields, and zero the rest. */
struct chunk {
    const struct region *index;
    nidus_error *err;
    int rc;
    uint64_t start;
    uint32_t first_record;
    struct chunk_header header;
};

/* Moves to the next chunk of an index of that many records. False after the last, or a failure. */
bool chunk_next(struct chunk *chunk, uint32_t records);

struct column {
    struct chunk *chunk;
    struct column_header header;
    uint64_t terms; /* offsets */
    uint64_t marks;
};

/* False if the index does not know. A name that no record has gives a column without terms. */
bool column_find(struct chunk *chunk, nidus_bytes name, struct column *out);

/* The terms from `first` up to, but not, `end`. It is empty unless `first` is the smaller. */
struct term_range {
    uint32_t first;
    uint32_t end;
};

static inline struct term_range column_kind(const struct column *column, enum term_kind kind)
{
    const uint32_t *ends = column->header.kind_ends;
    return (struct term_range){kind == 0 ? 0 : ends[kind - 1], ends[kind]};
}

/* Where a search among sorted strings stops: at the first that is not below the sought one, that
 * is above it, or that is above it and does not start with it. */
enum edge { EDGE_BEFORE, EDGE_AFTER, EDGE_AFTER_PREFIX };

static inline bool edge_is_past(enum edge edge, nidus_bytes sought, nidus_bytes text)
{
    if (edge == EDGE_AFTER_PREFIX)
        text.size = min_u64(text.size, sought.size);
    return bytes_compare(text, sought) < (edge == EDGE_BEFORE ? 0 : 1);
}

/* The range must hold terms of one kind. */
uint32_t column_search(const struct column *column, struct term_range range, nidus_bytes sought,
                       enum edge edge);
nidus_bytes column_term(const struct column *column, uint32_t term);

/* Adds the records that have one of these terms to a bitmap of the chunk. It must hold nothing but
 * the records of other terms of this column. */
void column_add(const struct column *column, struct term_range range, uint64_t *bits);

#endif
