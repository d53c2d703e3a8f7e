/* A file is one block of memory, replaced by a larger one as it grows. A map cannot move, so a
 * block that was replaced lives on while it is mapped.
 *
 *  1. The newest block holds the whole file, and zeros from there to its capacity.
 *  2. A write goes to every block, as far as each reaches.
 *  3. A store through a map reaches one block only. So while a file has a writable map all its maps
 *     are of one block, and a call that would break this gives EBUSY.
 *  4. `writing` is held while bytes are copied in, `state` only to touch fields. So reading, and
 *     mapping within the capacity, never wait for a copy.
 */
#include "base/memory_file.h"

#include "base/mem.h"
#include "base/refs.h"

#include <errno.h>
#include <pthread.h>
#include <unistd.h>

struct block {
    struct memory_file *file;
    struct block *older;
    uint8_t *bytes; /* the first page boundary after this struct */
    size_t capacity;
    size_t pins; /* maps, copies under way, and one for being the newest */
    size_t maps;
    bool mapped_writable; /* until its last map is gone */
};

struct memory_file {
    atomic_uint refs;
    pthread_mutex_t writing;
    pthread_mutex_t state;
    struct block *newest; /* this and `stat` change under both locks */
    struct fs_stat stat;
};

/* ---- Blocks ---- */

static struct block *block_new(struct memory_file *file, size_t wanted)
{
    const size_t page = (size_t)sysconf(_SC_PAGESIZE);
    if (wanted > PTRDIFF_MAX)
        return NULL;
    const size_t capacity = round_up(max_u64(wanted, 1), page);
    struct block *block = mem_zalloc(sizeof *block + page + capacity);
    if (block == NULL)
        return NULL;
    uint8_t *start = (uint8_t *)(block + 1);
    *block = (struct block){.file = file, .capacity = capacity, .pins = 1};
    block->bytes = start + (round_up((uintptr_t)start, page) - (uintptr_t)start);
    return block;
}

/* Pins the block that `link` points at, if there is one. */
static struct block *block_pin(struct memory_file *file, struct block *const *link)
{
    pthread_mutex_lock(&file->state);
    struct block *block = *link;
    if (block != NULL)
        block->pins++;
    pthread_mutex_unlock(&file->state);
    return block;
}

static void block_unpin(struct block *block)
{
    struct memory_file *file = block->file;
    pthread_mutex_lock(&file->state);
    const bool unused = --block->pins == 0;
    if (unused) {
        struct block *newer = file->newest;
        while (newer->older != block)
            newer = newer->older;
        newer->older = block->older;
    }
    pthread_mutex_unlock(&file->state);
    if (unused)
        mem_free(block);
}

/* The caller holds `writing`. Doubling keeps the cost of all the copies linear. */
static int reserve(struct memory_file *file, size_t wanted)
{
    struct block *old = file->newest;
    if (wanted <= old->capacity)
        return 0;
    pthread_mutex_lock(&file->state);
    const bool movable = !old->mapped_writable;
    pthread_mutex_unlock(&file->state);
    if (!movable)
        return EBUSY;

    struct block *block = block_new(file, max_u64(wanted, 2 * old->capacity));
    if (block == NULL)
        return ENOMEM;
    memcpy(block->bytes, old->bytes, file->stat.size);
    block->older = old;
    pthread_mutex_lock(&file->state);
    file->newest = block;
    pthread_mutex_unlock(&file->state);
    block_unpin(old);
    return 0;
}

/* ---- Files ---- */

struct memory_file *memory_file_new(uint64_t inode)
{
    struct memory_file *file = mem_zalloc(sizeof *file);
    if (file == NULL)
        return NULL;
    file->newest = block_new(file, 0);
    if (file->newest == NULL) {
        mem_free(file);
        return NULL;
    }
    atomic_init(&file->refs, 1);
    pthread_mutex_init(&file->writing, NULL);
    pthread_mutex_init(&file->state, NULL);
    /* Counting from a different place in each file makes a replacement a change too. */
    file->stat = (struct fs_stat){.inode = inode, .changed = inode << 32};
    return file;
}

void memory_file_retain(struct memory_file *file)
{
    refs_add(&file->refs);
}

void memory_file_release(struct memory_file *file)
{
    if (file == NULL || !refs_drop(&file->refs))
        return;
    pthread_mutex_destroy(&file->writing);
    pthread_mutex_destroy(&file->state);
    mem_free(file->newest);
    mem_free(file);
}

void memory_file_stat(struct memory_file *file, struct fs_stat *out)
{
    pthread_mutex_lock(&file->state);
    *out = file->stat;
    pthread_mutex_unlock(&file->state);
}

int memory_file_read(struct memory_file *file, uint64_t offset, void *data, size_t size)
{
    struct fs_stat stat;
    memory_file_stat(file, &stat);
    if (size == 0)
        return 0;
    if (offset > stat.size || size > stat.size - offset)
        return EIO;
    struct block *block = block_pin(file, &file->newest);
    memcpy(data, block->bytes + offset, size);
    block_unpin(block);
    return 0;
}

static void copy_to_every_block(struct memory_file *file, uint64_t offset, const void *data,
                                size_t size)
{
    struct block *block = block_pin(file, &file->newest);
    while (block != NULL) {
        if (offset < block->capacity)
            memcpy(block->bytes + offset, data, min_u64(size, block->capacity - offset));
        struct block *older = block_pin(file, &block->older);
        block_unpin(block);
        block = older;
    }
}

int memory_file_write(struct memory_file *file, uint64_t offset, const void *data, size_t size)
{
    if (size == 0)
        return 0;
    if (offset > PTRDIFF_MAX || size > PTRDIFF_MAX - offset)
        return EFBIG;

    pthread_mutex_lock(&file->writing);
    const int rc = reserve(file, offset + size);
    if (rc == 0) {
        if (data != NULL)
            copy_to_every_block(file, offset, data, size);
        pthread_mutex_lock(&file->state);
        file->stat.size = max_u64(file->stat.size, offset + size);
        file->stat.changed++;
        pthread_mutex_unlock(&file->state);
    }
    pthread_mutex_unlock(&file->writing);
    return rc;
}

/* ---- Maps ---- */

static bool has_older_maps(const struct block *block)
{
    for (const struct block *older = block->older; older != NULL; older = older->older) {
        if (older->maps > 0)
            return true;
    }
    return false;
}

/* Gives ERANGE if the newest block is too short. */
static int map_newest(struct memory_file *file, size_t length, bool writable, struct fs_map *out)
{
    pthread_mutex_lock(&file->state);
    struct block *block = file->newest;
    int rc = 0;
    if (length > block->capacity) {
        rc = ERANGE;
    } else if (writable && has_older_maps(block)) {
        rc = EBUSY;
    } else {
        block->pins++;
        block->maps++;
        block->mapped_writable |= writable;
        memory_file_retain(file);
        *out = (struct fs_map){block->bytes, length, block};
    }
    pthread_mutex_unlock(&file->state);
    return rc;
}

int memory_file_map(struct memory_file *file, size_t length, bool writable, struct fs_map *out)
{
    if (length == 0)
        return EINVAL;
    /* A writable map always takes `writing`: growth must not copy bytes that it may be changing. */
    int rc = writable ? ERANGE : map_newest(file, length, false, out);
    if (rc != ERANGE)
        return rc;

    pthread_mutex_lock(&file->writing);
    rc = reserve(file, length);
    if (rc == 0)
        rc = map_newest(file, length, writable, out);
    pthread_mutex_unlock(&file->writing);
    return rc;
}

void memory_file_unmap(struct fs_map *map)
{
    struct block *block = map->owner;
    struct memory_file *file = block->file;
    pthread_mutex_lock(&file->state);
    if (--block->maps == 0)
        block->mapped_writable = false;
    pthread_mutex_unlock(&file->state);
    block_unpin(block);
    memory_file_release(file);
}
