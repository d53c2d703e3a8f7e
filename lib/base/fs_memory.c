#include "base/fs_memory.h"

#include "base/mem.h"
#include "base/memory_file.h"
#include "base/quota.h"
#include "base/refs.h"

#include <errno.h>
#include <pthread.h>
#include <unistd.h>

struct entry {
    char name[FS_NAME_BYTES];
    struct memory_file *file; /* holds a reference */
};

/* Files are released outside the mutex, since freeing a large one takes a while. */
struct memory_disk {
    atomic_uint refs;
    pthread_mutex_t mutex;
    struct entry *entries;
    size_t count;
    size_t capacity;
    uint64_t last_inode;
    const struct fs *lock_holder;
};

struct memory_fs {
    struct fs fs;
    struct memory_disk *disk;
};

struct open_file {
    struct memory_file *file; /* holds a reference */
    bool writable;
};

static struct memory_disk *disk_of(struct fs *fs)
{
    return ((struct memory_fs *)fs)->disk;
}

static struct open_file *open_file_of(intptr_t handle)
{
    return (struct open_file *)handle; /* NOLINT(performance-no-int-to-ptr): it began as one */
}

/* ---- Entries. The caller holds the disk's mutex. ---- */

static struct entry *find_entry(struct memory_disk *disk, const char *name)
{
    for (size_t i = 0; i < disk->count; i++) {
        if (strcmp(disk->entries[i].name, name) == 0)
            return &disk->entries[i];
    }
    return NULL;
}

static int name_entry(struct entry *entry, const char *name)
{
    const size_t size = strlen(name) + 1;
    if (size > sizeof entry->name)
        return ENAMETOOLONG;
    memcpy(entry->name, name, size);
    return 0;
}

static int create_entry(struct memory_disk *disk, const char *name)
{
    if (find_entry(disk, name) != NULL)
        return EEXIST;
    if (!mem_grow(&disk->entries, &disk->capacity, disk->count + 1, sizeof *disk->entries))
        return ENOMEM;
    struct entry *entry = &disk->entries[disk->count];
    const int rc = name_entry(entry, name);
    if (rc != 0)
        return rc;
    entry->file = memory_file_new(++disk->last_inode);
    if (entry->file == NULL)
        return ENOMEM;
    disk->count++;
    return 0;
}

/* Hands the entry's reference to the caller. */
static struct memory_file *remove_entry(struct memory_disk *disk, struct entry *entry)
{
    struct memory_file *file = entry->file;
    *entry = disk->entries[--disk->count];
    return file;
}

/* ---- Calls on a file ---- */

static int memory_open(struct fs *fs, const char *name, enum fs_mode mode, intptr_t *handle)
{
    struct open_file *opened = mem_alloc(sizeof *opened);
    if (opened == NULL)
        return ENOMEM;

    struct memory_disk *disk = disk_of(fs);
    pthread_mutex_lock(&disk->mutex);
    const int rc = mode == FS_CREATE ? create_entry(disk, name) : 0;
    const struct entry *entry = rc == 0 ? find_entry(disk, name) : NULL;
    if (entry != NULL) {
        *opened = (struct open_file){entry->file, mode != FS_READ};
        memory_file_retain(entry->file);
    }
    pthread_mutex_unlock(&disk->mutex);
    if (entry == NULL) {
        mem_free(opened);
        return rc != 0 ? rc : ENOENT;
    }

    *handle = (intptr_t)opened;
    return 0;
}

static void memory_close(struct fs *fs, intptr_t handle)
{
    (void)fs;
    memory_file_release(open_file_of(handle)->file);
    mem_free(open_file_of(handle));
}

static int memory_read(struct fs *fs, intptr_t handle, uint64_t offset, void *data, size_t size)
{
    (void)fs;
    return memory_file_read(open_file_of(handle)->file, offset, data, size);
}

static int memory_write(struct fs *fs, intptr_t handle, uint64_t offset, const void *data,
                        size_t size)
{
    (void)fs;
    const struct open_file *opened = open_file_of(handle);
    return opened->writable ? memory_file_write(opened->file, offset, data, size) : EBADF;
}

static int memory_allocate(struct fs *fs, intptr_t handle, uint64_t offset, uint64_t size)
{
    return memory_write(fs, handle, offset, NULL, size);
}

/* Memory has nowhere to be written out to, so this and the two syncs have no work. */
static void memory_write_back(struct fs *fs, intptr_t handle, uint64_t offset, uint64_t size)
{
    (void)fs;
    (void)handle;
    (void)offset;
    (void)size;
}

static int memory_sync(struct fs *fs, intptr_t handle)
{
    (void)fs;
    (void)handle;
    return 0;
}

static int memory_sync_directory(struct fs *fs)
{
    (void)fs;
    return 0;
}

static int memory_stat_file(struct fs *fs, intptr_t handle, struct fs_stat *out)
{
    (void)fs;
    memory_file_stat(open_file_of(handle)->file, out);
    return 0;
}

static int memory_map(struct fs *fs, intptr_t handle, size_t length, enum fs_map_mode mode,
                      struct fs_map *out)
{
    (void)fs;
    const struct open_file *opened = open_file_of(handle);
    if (mode == FS_MAP_WRITE && !opened->writable)
        return EACCES;
    return memory_file_map(opened->file, length, mode == FS_MAP_WRITE, out);
}

static void memory_unmap(struct fs *fs, struct fs_map *map)
{
    (void)fs;
    memory_file_unmap(map);
}

/* ---- Calls on the directory ---- */

static int memory_stat(struct fs *fs, const char *name, struct fs_stat *out)
{
    struct memory_disk *disk = disk_of(fs);
    pthread_mutex_lock(&disk->mutex);
    const struct entry *entry = find_entry(disk, name);
    if (entry != NULL)
        memory_file_stat(entry->file, out);
    pthread_mutex_unlock(&disk->mutex);
    return entry == NULL ? ENOENT : 0;
}

static int memory_rename(struct fs *fs, const char *from, const char *to)
{
    struct memory_disk *disk = disk_of(fs);
    struct memory_file *replaced = NULL;
    pthread_mutex_lock(&disk->mutex);
    struct entry *source = find_entry(disk, from);
    struct entry *target = find_entry(disk, to);
    const int rc = source == NULL ? ENOENT : name_entry(source, to);
    if (rc == 0 && target != NULL && target != source)
        replaced = remove_entry(disk, target);
    pthread_mutex_unlock(&disk->mutex);
    memory_file_release(replaced);
    return rc;
}

static int memory_unlink(struct fs *fs, const char *name)
{
    struct memory_disk *disk = disk_of(fs);
    pthread_mutex_lock(&disk->mutex);
    struct entry *entry = find_entry(disk, name);
    struct memory_file *file = entry == NULL ? NULL : remove_entry(disk, entry);
    pthread_mutex_unlock(&disk->mutex);
    memory_file_release(file);
    return entry == NULL ? ENOENT : 0;
}

static int memory_list(struct fs *fs, fs_name_fn visit, void *context)
{
    struct memory_disk *disk = disk_of(fs);
    pthread_mutex_lock(&disk->mutex);
    for (size_t i = 0; i < disk->count; i++)
        visit(context, disk->entries[i].name);
    pthread_mutex_unlock(&disk->mutex);
    return 0;
}

static int memory_free_space(struct fs *fs, uint64_t *bytes)
{
    (void)fs;
    /* A file that grows is copied to a block of twice its size, and a log is mapped further yet. */
    enum { BYTES_FOR_EACH_STORED = 4 };
    *bytes = quota_limit() == 0 ? UINT64_MAX : quota_room(QUOTA_REFUSE) / BYTES_FOR_EACH_STORED;
    return 0;
}

static int memory_lock(struct fs *fs, long *holder)
{
    struct memory_disk *disk = disk_of(fs);
    pthread_mutex_lock(&disk->mutex);
    if (disk->lock_holder == NULL)
        disk->lock_holder = fs;
    const bool held = disk->lock_holder == fs;
    pthread_mutex_unlock(&disk->mutex);
    *holder = getpid();
    return held ? 0 : EWOULDBLOCK;
}

static void memory_destroy(struct fs *fs)
{
    struct memory_disk *disk = disk_of(fs);
    pthread_mutex_lock(&disk->mutex);
    if (disk->lock_holder == fs)
        disk->lock_holder = NULL;
    pthread_mutex_unlock(&disk->mutex);
    memory_disk_release(disk);
    mem_free(fs);
}

static const struct fs_ops memory_ops = {
    .open = memory_open,
    .close = memory_close,
    .read = memory_read,
    .write = memory_write,
    .allocate = memory_allocate,
    .write_back = memory_write_back,
    .sync = memory_sync,
    .stat_file = memory_stat_file,
    .map = memory_map,
    .unmap = memory_unmap,
    .stat = memory_stat,
    .rename = memory_rename,
    .unlink = memory_unlink,
    .sync_directory = memory_sync_directory,
    .list = memory_list,
    .free_space = memory_free_space,
    .lock = memory_lock,
    .destroy = memory_destroy,
};

int memory_disk_new(struct memory_disk **out, nidus_error *err)
{
    struct memory_disk *disk = mem_zalloc(sizeof *disk);
    if (disk == NULL)
        return error_no_memory(err);
    atomic_init(&disk->refs, 1);
    pthread_mutex_init(&disk->mutex, NULL);
    *out = disk;
    return NIDUS_OK;
}

void memory_disk_release(struct memory_disk *disk)
{
    if (disk == NULL || !refs_drop(&disk->refs))
        return;
    for (size_t i = 0; i < disk->count; i++)
        memory_file_release(disk->entries[i].file);
    pthread_mutex_destroy(&disk->mutex);
    mem_free(disk->entries);
    mem_free(disk);
}

int fs_memory_new(struct memory_disk *disk, struct fs **out, nidus_error *err)
{
    struct memory_fs *memory = mem_alloc(sizeof *memory);
    if (memory == NULL)
        return error_no_memory(err);
    *memory = (struct memory_fs){{.ops = &memory_ops, .boot_id = "memory"}, disk};
    refs_add(&disk->refs);
    *out = &memory->fs;
    return NIDUS_OK;
}
