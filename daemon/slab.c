#include "daemon/slab.h"

#include <nidus/nidus.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum {
    SMALLEST_BYTES = 2 << 10,
    RANKS = 21,
    MAPPED_BYTES = 128 << 10, /* malloc might hold on to these for good once they are freed */
    CARVED_BYTES = 1 << 20,   /* a chain's slabs double up to this size */
    HOARD_BYTES = 1 << 20
};

static struct {
    pthread_mutex_t lock;
    struct slab *spare[RANKS];
    bool wanted[RANKS];
    atomic_size_t bytes;
    size_t most_bytes;
} cache = {.lock = PTHREAD_MUTEX_INITIALIZER, .most_bytes = SLAB_MOST_KEPT_BYTES};

void slab_keep_at_most(size_t bytes)
{
    cache.most_bytes = bytes;
}

static size_t rank_of(size_t size)
{
    size_t rank = 0;
    while (rank < RANKS && (size_t)SMALLEST_BYTES << rank < size)
        rank++;
    return rank;
}

size_t slab_capacity_for(size_t size)
{
    return (size_t)SMALLEST_BYTES << rank_of(size);
}

static struct slab *allocate_uncounted(size_t capacity)
{
    const bool mapped = capacity >= MAPPED_BYTES;
    struct slab *slab = malloc(sizeof *slab + (mapped ? 0 : capacity));
    if (slab == NULL)
        return NULL;

    *slab = (struct slab){.data = (uint8_t *)(slab + 1), .capacity = capacity};
    if (mapped)
        slab->data =
            mmap(NULL, capacity, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapped && slab->data == MAP_FAILED) {
        free(slab);
        return NULL;
    }
    return slab;
}

/* Small ones are bounded by the seats, and a refusal needs one to be sent in. */
static struct slab *allocate(size_t capacity)
{
    if (!nidus_memory_take(capacity, capacity < MAPPED_BYTES))
        return NULL;
    struct slab *slab = allocate_uncounted(capacity);
    if (slab == NULL)
        nidus_memory_give(capacity);
    return slab;
}

static void destroy(struct slab *slab)
{
    nidus_memory_give(slab->capacity);
    if (slab->capacity >= MAPPED_BYTES)
        munmap(slab->data, slab->capacity);
    free(slab);
}

static void trim(bool all)
{
    for (size_t rank = 0; rank < RANKS; rank++) {
        pthread_mutex_lock(&cache.lock);
        struct slab *unwanted = cache.wanted[rank] && !all ? NULL : cache.spare[rank];
        if (unwanted != NULL)
            cache.spare[rank] = NULL;
        cache.wanted[rank] = false;
        pthread_mutex_unlock(&cache.lock);

        while (unwanted != NULL) {
            struct slab *next = unwanted->next;
            cache.bytes -= unwanted->capacity;
            destroy(unwanted);
            unwanted = next;
        }
    }
}

struct slab *slab_new(size_t capacity)
{
    const size_t rank = rank_of(capacity);
    if (rank == RANKS)
        return NULL;

    pthread_mutex_lock(&cache.lock);
    cache.wanted[rank] = true;
    struct slab *slab = cache.spare[rank];
    if (slab != NULL) {
        cache.spare[rank] = slab->next;
        cache.bytes -= slab->capacity;
    }
    pthread_mutex_unlock(&cache.lock);

    if (slab != NULL) {
        slab->next = NULL;
        slab->size = 0;
        return slab;
    }
    slab = allocate(slab_capacity_for(capacity));
    if (slab != NULL)
        return slab;
    trim(true);
    return allocate(slab_capacity_for(capacity));
}

struct slab *slab_copy(const void *data, size_t size, size_t capacity)
{
    struct slab *slab = slab_new(capacity > size ? capacity : size);
    if (slab != NULL && size > 0) {
        memcpy(slab->data, data, size);
        slab->size = size;
    }
    return slab;
}

static bool keep(struct slab *slab)
{
    const size_t rank = rank_of(slab->capacity);
    pthread_mutex_lock(&cache.lock);
    const bool fits = cache.bytes + slab->capacity <= cache.most_bytes;
    if (fits) {
        slab->next = cache.spare[rank];
        cache.spare[rank] = slab;
        cache.bytes += slab->capacity;
    }
    pthread_mutex_unlock(&cache.lock);
    return fits;
}

void slab_free(struct slab *slab)
{
    while (slab != NULL) {
        struct slab *next = slab->next;
        if (!keep(slab))
            destroy(slab);
        slab = next;
    }
}

void *slab_carve(struct slab **chain, size_t count, size_t item_size)
{
    /* Counts come from messages, so they are far too small to overflow. */
    const size_t size = (count * item_size + alignof(uint64_t) - 1) & ~(alignof(uint64_t) - 1);
    struct slab *slab = *chain;
    if (slab == NULL || slab->capacity - slab->size < size) {
        const size_t doubled = slab == NULL ? 0 : 2 * slab->capacity;
        const size_t usual = doubled < CARVED_BYTES ? doubled : CARVED_BYTES;
        slab = slab_new(size > usual ? size : usual);
        if (slab == NULL)
            return NULL;
        slab->next = *chain;
        *chain = slab;
    }
    slab->size += size;
    return slab->data + slab->size - size;
}

bool slab_is_hoarding(void)
{
    return cache.bytes > HOARD_BYTES;
}

void slab_trim(void)
{
    trim(false);
}
