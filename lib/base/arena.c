#include "base/arena.h"

#include "base/bytes.h"
#include "base/mem.h"

#include <stdalign.h>

enum { FIRST_BLOCK = 960, LARGEST_STEP = 1 << 20 };

struct arena_block {
    struct arena_block *older;
    size_t capacity;
    alignas(max_align_t) uint8_t bytes[];
};

void *arena_alloc(struct arena *arena, size_t count, size_t size)
{
    size_t wanted = 0;
    if (__builtin_mul_overflow(count, size, &wanted) || wanted > PTRDIFF_MAX)
        return NULL;
    wanted = round_up(wanted, alignof(max_align_t));

    struct arena_block *block = arena->newest;
    if (block == NULL || block->capacity - arena->used < wanted) {
        const size_t step =
            block == NULL ? FIRST_BLOCK : min_u64(block->capacity * 2, LARGEST_STEP);
        const size_t capacity = max_u64(wanted, step);
        block = mem_alloc(sizeof *block + capacity);
        if (block == NULL)
            return NULL;
        block->older = arena->newest;
        block->capacity = capacity;
        *arena = (struct arena){block, 0};
    }
    void *room = block->bytes + arena->used;
    arena->used += wanted;
    return memset(room, 0, wanted);
}

void arena_free(struct arena *arena)
{
    while (arena->newest != NULL) {
        struct arena_block *older = arena->newest->older;
        mem_free(arena->newest);
        arena->newest = older;
    }
    arena->used = 0;
}
