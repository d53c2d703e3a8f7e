#include "base/mem.h"

#include "base/bytes.h"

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

void *mem_alloc(size_t size)
{
    return admitted(size) ? malloc(size > 0 ? size : 1) : NULL;
}

void *mem_zalloc(size_t size)
{
    return admitted(size) ? calloc(1, size > 0 ? size : 1) : NULL;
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
    return admitted(size) ? aligned_alloc(CACHE_LINE, round_up(size + 1, CACHE_LINE)) : NULL;
}

void *mem_alloc_large(size_t size)
{
    if (size < 2 * HUGE_PAGE)
        return mem_alloc_aligned(size);
    void *block = admitted(size) ? aligned_alloc(HUGE_PAGE, round_up(size, HUGE_PAGE)) : NULL;
    if (block != NULL)
        (void)madvise(block, size, MADV_HUGEPAGE);
    return block;
}

void *mem_realloc(void *block, size_t size)
{
    return admitted(size) ? realloc(block, size > 0 ? size : 1) : NULL;
}

void mem_free(void *block)
{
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
