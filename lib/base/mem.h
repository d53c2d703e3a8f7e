/* The allocator seam: everything that the engine allocates passes through here. */
#ifndef NIDUS_BASE_MEM_H
#define NIDUS_BASE_MEM_H

#include <stdbool.h>
#include <stddef.h>

/* Each returns NULL on failure or overflow, and never for a size of zero. */
void *mem_alloc(size_t size);
void *mem_zalloc(size_t size);
void *mem_alloc_array(size_t count, size_t size);
void *mem_zalloc_array(size_t count, size_t size);
void *mem_alloc_aligned(size_t size); /* on a cache line */
void *mem_alloc_large(size_t size);   /* the same, and in huge pages if it can fill some */
void *mem_realloc(void *block, size_t size);
void mem_free(void *block);

/* Makes room for `wanted` elements in the array whose address is `array`, at least doubling it.
 * On failure the array is unchanged. */
bool mem_grow(void *array, size_t *capacity, size_t wanted, size_t size);

/* Asked before each allocation, on the allocating thread; false makes it fail. */
typedef bool (*mem_gate_fn)(size_t size);

/* Installs a gate for the whole process, or removes it with NULL. Returns the last one. */
mem_gate_fn mem_set_gate(mem_gate_fn gate);

#endif
