/* Many small allocations that are freed together. A zeroed arena is empty and ready. */
#ifndef NIDUS_BASE_ARENA_H
#define NIDUS_BASE_ARENA_H

#include <stddef.h>

struct arena {
    struct arena_block *newest;
    size_t used;
};

/* Returns zeroed room for `count` elements, aligned for any type, or NULL. */
void *arena_alloc(struct arena *arena, size_t count, size_t size);

void arena_free(struct arena *arena);

#endif
