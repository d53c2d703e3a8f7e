#include "vector/heap.h"

static inline bool ranks_after(const struct heap *heap, const struct scan_hit *a,
                               const struct scan_hit *b)
{
    if (a->score != b->score || heap->ties == NULL)
        return a->score < b->score;
    return heap->ties->precedes(heap->ties->context, b, a);
}

/* Puts the hit in the hole, or as far under it as it belongs. */
static void sink(struct heap *heap, size_t hole, struct scan_hit hit)
{
    struct scan_hit *items = heap->items;
    for (size_t child = 2 * hole + 1; child < heap->count; child = 2 * hole + 1) {
        if (child + 1 < heap->count)
            child += ranks_after(heap, &items[child + 1], &items[child]);
        if (!ranks_after(heap, &items[child], &hit))
            break;
        items[hole] = items[child];
        hole = child;
    }
    items[hole] = hit;
}

void heap_offer(struct heap *heap, struct scan_hit hit)
{
    struct scan_hit *items = heap->items;
    if (heap_is_full(heap)) {
        if (ranks_after(heap, &items[0], &hit))
            sink(heap, 0, hit);
        return;
    }
    size_t hole = heap->count++;
    for (; hole > 0 && ranks_after(heap, &hit, &items[(hole - 1) / 2]); hole = (hole - 1) / 2)
        items[hole] = items[(hole - 1) / 2];
    items[hole] = hit;
}

struct scan_hit heap_pop(struct heap *heap)
{
    const struct scan_hit top = heap->items[0];
    heap->count--;
    sink(heap, 0, heap->items[heap->count]);
    return top;
}

void heap_arrange(struct heap *heap)
{
    for (size_t i = heap->count / 2; i > 0; i--)
        sink(heap, i - 1, heap->items[i - 1]);
}
