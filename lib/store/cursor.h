/* Walks the live records of several slices in key order. */
#ifndef NIDUS_STORE_CURSOR_H
#define NIDUS_STORE_CURSOR_H

#include "store/match.h"

struct cursor {
    const struct slice *slices;
    const struct selection *selections; /* one for each slice, or NULL */
    struct cursor_item *heap;
    size_t count;
};

/* Starts after the key `after`, if that is present. Close the cursor whatever the result. */
int cursor_open(struct cursor *cursor, const struct slice *slices, size_t slice_count,
                nidus_bytes after, nidus_error *err);

/* The same, for only the records in each slice's selection. `selections` may be NULL. */
int cursor_open_among(struct cursor *cursor, const struct slice *slices,
                      const struct selection *selections, size_t slice_count, nidus_bytes after,
                      nidus_error *err);

/* Gives the next record's slice and number, or a NULL slice after the last. */
int cursor_next(struct cursor *cursor, const struct slice **slice, uint32_t *number,
                nidus_error *err);

void cursor_close(struct cursor *cursor);

#endif
