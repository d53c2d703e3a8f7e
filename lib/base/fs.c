#include "base/fs.h"

#include <errno.h>
#include <stdio.h>

static const char DIRECTORY[] = "the store's directory";

static int outcome(int number, const char *action, const char *name, nidus_error *err)
{
    if (number == 0)
        return NIDUS_OK;
    if (number == ENOENT)
        return error_set(err, NIDUS_NOT_FOUND, "%s is missing", name);
    error_format_system(err, number, action, name);
    return err->code == NIDUS_NO_SPACE ? NIDUS_NO_SPACE : NIDUS_IO;
}

/* Whatever the reason, a failed sync leaves the disk's contents unknown. */
static int sync_outcome(struct fs *fs, int number, const char *name, nidus_error *err)
{
    if (number == 0)
        return NIDUS_OK;
    atomic_store(&fs->sync_failed, true);
    if (number == ENOENT)
        return error_set(err, NIDUS_IO, "%s was removed while the store was open", name);
    error_format_system(err, number, "sync", name);
    err->code = NIDUS_IO;
    return NIDUS_IO;
}

int fs_open(struct fs *fs, const char *name, enum fs_mode mode, struct fs_file *out,
            nidus_error *err)
{
    *out = (struct fs_file){0};
    (void)snprintf(out->name, sizeof out->name, "%s", name);
    const int number = fs->ops->open(fs, name, mode, &out->handle);
    if (number == 0) {
        out->fs = fs;
        return NIDUS_OK;
    }
    if (mode == FS_CREATE && number == ENOENT)
        return error_set(err, NIDUS_IO, "cannot create %s: %s is gone", name, DIRECTORY);
    return outcome(number, mode == FS_CREATE ? "create" : "open", name, err);
}

void fs_close(struct fs_file *file)
{
    if (file->fs != NULL)
        file->fs->ops->close(file->fs, file->handle);
    file->fs = NULL;
}

int fs_read(struct fs_file *file, uint64_t offset, void *data, size_t size, nidus_error *err)
{
    const int number = file->fs->ops->read(file->fs, file->handle, offset, data, size);
    return outcome(number, "read", file->name, err);
}

int fs_write(struct fs_file *file, uint64_t offset, const void *data, size_t size, nidus_error *err)
{
    const int number = file->fs->ops->write(file->fs, file->handle, offset, data, size);
    return outcome(number, "write", file->name, err);
}

int fs_allocate(struct fs_file *file, uint64_t offset, uint64_t size, nidus_error *err)
{
    const int number = file->fs->ops->allocate(file->fs, file->handle, offset, size);
    return outcome(number, "extend", file->name, err);
}

void fs_write_back(struct fs_file *file, uint64_t offset, uint64_t size)
{
    file->fs->ops->write_back(file->fs, file->handle, offset, size);
}

int fs_sync(struct fs_file *file, nidus_error *err)
{
    return sync_outcome(file->fs, file->fs->ops->sync(file->fs, file->handle), file->name, err);
}

int fs_stat_file(struct fs_file *file, struct fs_stat *out, nidus_error *err)
{
    const int number = file->fs->ops->stat_file(file->fs, file->handle, out);
    return outcome(number, "examine", file->name, err);
}

int fs_map(struct fs_file *file, size_t length, enum fs_map_mode mode, struct fs_map *out,
           nidus_error *err)
{
    *out = (struct fs_map){0};
    const int number = file->fs->ops->map(file->fs, file->handle, length, mode, out);
    return outcome(number, "map", file->name, err);
}

void fs_unmap(struct fs *fs, struct fs_map *map)
{
    if (map->bytes != NULL)
        fs->ops->unmap(fs, map);
    *map = (struct fs_map){0};
}

int fs_stat(struct fs *fs, const char *name, struct fs_stat *out, nidus_error *err)
{
    return outcome(fs->ops->stat(fs, name, out), "examine", name, err);
}

int fs_rename(struct fs *fs, const char *from, const char *to, nidus_error *err)
{
    const int number = fs->ops->rename(fs, from, to);
    return outcome(number == ENOENT ? EIO : number, "rename", from, err);
}

int fs_unlink(struct fs *fs, const char *name, nidus_error *err)
{
    const int number = fs->ops->unlink(fs, name);
    return outcome(number == ENOENT ? 0 : number, "remove", name, err);
}

void fs_discard(struct fs *fs, const char *name)
{
    (void)fs->ops->unlink(fs, name);
}

int fs_sync_directory(struct fs *fs, nidus_error *err)
{
    return sync_outcome(fs, fs->ops->sync_directory(fs), DIRECTORY, err);
}

static void append_name(void *names, const char *name)
{
    buffer_append(names, name, strlen(name) + 1);
}

int fs_list(struct fs *fs, struct buffer *names, nidus_error *err)
{
    const int number = fs->ops->list(fs, append_name, names);
    if (names->failed)
        return error_no_memory(err);
    return outcome(number == ENOENT ? 0 : number, "list", DIRECTORY, err);
}

const char *fs_list_next(const struct buffer *names, const char *name)
{
    const char *first = (const char *)names->data;
    const size_t at = name == NULL ? 0 : (size_t)(name - first) + strlen(name) + 1;
    return at < names->size ? first + at : NULL;
}

int fs_free_space(struct fs *fs, uint64_t *bytes, nidus_error *err)
{
    return outcome(fs->ops->free_space(fs, bytes), "examine", DIRECTORY, err);
}

int fs_lock(struct fs *fs, nidus_error *err)
{
    long holder = 0;
    const int number = fs->ops->lock(fs, &holder);
    if (number != EWOULDBLOCK)
        return outcome(number, "lock", DIRECTORY, err);
    if (holder <= 0)
        return error_set(err, NIDUS_LOCKED, "another writer has this store open");
    return error_set(err, NIDUS_LOCKED, "another writer has this store open: pid %ld", holder);
}

void fs_destroy(struct fs *fs)
{
    if (fs != NULL)
        fs->ops->destroy(fs);
}
