#include "base/mem.h"

#include "base/bytes.h"
#include "base/quota.h"
#include "base/spill.h"

#include <malloc.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <sys/mman.h>

enum { CACHE_LINE = 64, HUGE_PAGE = 2 << 20, SMALLEST_ARRAY = 4 };

static _Atomic(mem_gate_fn) current_gate;

mem_gate_fn mem_set_gate(mem_gate_fn gate)
{
    return atomic_exchange(&current_gate, gate);
}

static bool admitted(size_t size)
{
    const mem_gate_fn gate = atomic_load_explicit(&current_gate, memory_order_acquire);
    return size <= PTRDIFF_MAX && (gate == NULL || gate(size));
}

static size_t product_or_max(size_t count, size_t size)
{
    size_t total = 0;
    return __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total;
}

enum shape { PLAIN, ZEROED, ON_CACHE_LINE, IN_HUGE_PAGES };

static inline void *from_heap(size_t size, enum shape shape)
{
    if (shape == PLAIN)
        return malloc(size > 0 ? size : 1);
    if (shape == ZEROED)
        return calloc(1, size > 0 ? size : 1);
    if (shape == ON_CACHE_LINE)
        return aligned_alloc(CACHE_LINE, round_up(size + 1, CACHE_LINE));
    void *block = aligned_alloc(HUGE_PAGE, round_up(size, HUGE_PAGE));
    if (block != NULL)
        (void)madvise(block, size, MADV_HUGEPAGE);
    return block;
}

/* A block counts at the size that it really has. malloc has touched next to none of it yet, unless
 * it is memory that the process had already. */
static void *charge(void *block)
{
    if (block == NULL || nidus_memory_take(malloc_usable_size(block), false))
        return block;
    free(block);
    return NULL;
}

static inline void *allocate(size_t size, enum shape shape)
{
    if (!admitted(size))
        return NULL;
    if (quota_limit() == 0)
        return from_heap(size, shape);
    void *spilled = spill_alloc(size);
    return spilled != NULL || size > quota_limit() ? spilled : charge(from_heap(size, shape));
}

void *mem_alloc(size_t size)
{
    return allocate(size, PLAIN);
}

void *mem_zalloc(size_t size)
{
    return allocate(size, ZEROED);
}

void *mem_alloc_array(size_t count, size_t size)
{
    return mem_alloc(product_or_max(count, size));
}

void *mem_zalloc_array(size_t count, size_t size)
{
    return mem_zalloc(product_or_max(count, size));
}

void *mem_alloc_aligned(size_t size)
{
    return allocate(size, ON_CACHE_LINE);
}

void *mem_alloc_large(size_t size)
{
    return allocate(size, size < 2 * HUGE_PAGE ? ON_CACHE_LINE : IN_HUGE_PAGES);
}

void *mem_realloc(void *block, size_t size)
{
    if (quota_limit() == 0)
        return admitted(size) ? realloc(block, size > 0 ? size : 1) : NULL;
    void *moved = mem_alloc(size);
    if (moved != NULL && block != NULL) {
        const size_t spilled = spill_size(block);
        memcpy(moved, block, min_u64(size, spilled > 0 ? spilled : malloc_usable_size(block)));
        mem_free(block);
    }
    return moved;
}

void mem_free(void *block)
{
    if (quota_limit() != 0 && block != NULL) {
        if (spill_free(block))
            return;
        nidus_memory_give(malloc_usable_size(block));
    }
    free(block);
}

bool mem_grow(void *array, size_t *capacity, size_t wanted, size_t size)
{
    if (wanted <= *capacity)
        return true;
    const size_t count = max_u64(max_u64(wanted, SMALLEST_ARRAY), product_or_max(*capacity, 2));
    void *block = NULL;
    memcpy(&block, array, sizeof block);
    block = mem_realloc(block, product_or_max(count, size));
    if (block == NULL)
        return false;
    memcpy(array, &block, sizeof block);
    *capacity = count;
    return true;
}
