/* A binary heap of hits with the one that ranks last on top, in memory that the caller owns. */
#ifndef NIDUS_VECTOR_HEAP_H
#define NIDUS_VECTOR_HEAP_H

#include "vector/scan.h"

struct heap {
    struct scan_hit *items;
    size_t count;
    size_t capacity;
    const struct scan *ties; /* orders equal scores; NULL if any order will do */
};

static inline bool heap_is_full(const struct heap *heap)
{
    return heap->count == heap->capacity;
}

/* Adds the hit. A full heap then drops whichever ranks last. */
void heap_offer(struct heap *heap, struct scan_hit hit);
struct scan_hit heap_pop(struct heap *heap);

/* Makes a heap of items that were put there in any order. */
void heap_arrange(struct heap *heap);

#endif
