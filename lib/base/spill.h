/* Large blocks in nameless files, for when memory is short.
 *
 * A merge needs room in proportion to its rows, and a commit to its bytes. In a mapped file the
 * kernel can write that room out and take it back, so neither has to fail or to shrink to a budget.
 */
#ifndef NIDUS_BASE_SPILL_H
#define NIDUS_BASE_SPILL_H

#include <stdbool.h>
#include <stddef.h>

struct fs;

/* Lets this thread's blocks spill to `fs`, which must outlive them; NULL ends that. Returns where
 * they spilled to before. */
struct fs *spill_to(struct fs *fs);

/* ---- For mem.c ---- */

/* A zeroed block on a page boundary, or NULL if it should not or cannot spill. */
void *spill_alloc(size_t size);

/* 0 if the block did not come from spill_alloc. */
size_t spill_size(const void *block);

/* False if the block did not come from spill_alloc. */
bool spill_free(void *block);

#endif
