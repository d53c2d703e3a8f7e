/* A stable radix sort for many short strings, each stored as a u8 size and then its bytes. */
#ifndef NIDUS_FILTER_SORT_H
#define NIDUS_FILTER_SORT_H

#include "base/bytes.h"

#define SORT_REPEAT UINT64_MAX

struct sort_item {
    uint64_t key;    /* afterwards, SORT_REPEAT if the string equals the one before it */
    uint32_t offset; /* of the string's size */
    uint32_t tag;    /* the caller's own */
};

/* `spare` has room for `count` items too. */
void sort_strings(const uint8_t *strings, struct sort_item *items, struct sort_item *spare,
                  uint32_t count);

#endif
