#include "base/spill.h"

#include "base/fs.h"
#include "base/quota.h"

#include <pthread.h>
#include <stdlib.h>

enum { SMALLEST_PAGE = 4096 };

struct spilled {
    struct spilled *next;
    struct fs *fs;
    struct fs_map map;
};

static _Thread_local struct fs *destination;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct spilled *all;

struct fs *spill_to(struct fs *fs)
{
    struct fs *before = destination;
    destination = fs;
    return before;
}

void *spill_alloc(size_t size)
{
    struct fs *fs = destination;
    if (fs == NULL || fs->ops->map_scratch == NULL || size < QUOTA_LARGE_BYTES ||
        !quota_reaches(QUOTA_SPILL, size))
        return NULL;
    struct spilled *spilled = malloc(sizeof *spilled);
    if (spilled == NULL || fs->ops->map_scratch(fs, size, &spilled->map) != 0) {
        free(spilled);
        return NULL;
    }
    spilled->fs = fs;
    pthread_mutex_lock(&mutex);
    spilled->next = all;
    all = spilled;
    pthread_mutex_unlock(&mutex);
    return spilled->map.bytes;
}

static struct spilled *find(const void *block, bool remove)
{
    if ((uintptr_t)block % SMALLEST_PAGE != 0)
        return NULL;
    pthread_mutex_lock(&mutex);
    struct spilled **link = &all;
    while (*link != NULL && (*link)->map.bytes != block)
        link = &(*link)->next;
    struct spilled *found = *link;
    if (found != NULL && remove)
        *link = found->next;
    pthread_mutex_unlock(&mutex);
    return found;
}

size_t spill_size(const void *block)
{
    const struct spilled *spilled = find(block, false);
    return spilled != NULL ? spilled->map.length : 0;
}

bool spill_free(void *block)
{
    struct spilled *spilled = find(block, true);
    if (spilled == NULL)
        return false;
    spilled->fs->ops->unmap(spilled->fs, &spilled->map);
    free(spilled);
    return true;
}
