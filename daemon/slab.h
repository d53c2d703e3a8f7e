/* Buffers in sizes that are powers of two, kept for reuse: faulting in fresh memory for each large
 * message would cost more than receiving it. Any thread may call these. */
#ifndef NIDUS_DAEMON_SLAB_H
#define NIDUS_DAEMON_SLAB_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct slab {
    struct slab *next; /* for the owner's use */
    uint8_t *data;
    size_t size;
    size_t capacity;
};

enum { SLAB_MOST_KEPT_BYTES = 64 << 20 };

/* Lowers that. Call it before any other thread starts. */
void slab_keep_at_most(size_t bytes);

/* The capacity that slab_new gives for a size. */
size_t slab_capacity_for(size_t size);

/* Each returns NULL when there is no memory. */
struct slab *slab_new(size_t capacity);
struct slab *slab_copy(const void *data, size_t size, size_t capacity);

/* Frees a slab and those that follow it through `next`. NULL is allowed. */
void slab_free(struct slab *slab);

/* Room for an array, not cleared, in a chain of slabs that starts as NULL and is freed as one. */
void *slab_carve(struct slab **chain, size_t count, size_t item_size);

/* Whether enough is kept for slab_trim to be worth calling. */
bool slab_is_hoarding(void);

/* Gives back to the system each size that nobody has asked for since the last call. */
void slab_trim(void);

#endif
