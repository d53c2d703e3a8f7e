#include "unit/crash/simulator.h"

#include "base/mem.h"

#include <stdio.h>

struct process {
    struct fs fs;
    struct fs *cache;
    struct simulator *sim;
    bool writer; /* only its maps can be writable, though a reader's may be at the same address */
};

struct opened {
    intptr_t cached;
    struct sim_file *file;
    char name[FS_NAME_BYTES];
};

static struct simulator *sim_of(struct fs *fs)
{
    return ((struct process *)fs)->sim;
}

static struct fs *cache_of(struct fs *fs)
{
    return ((struct process *)fs)->cache;
}

static struct opened *opened_of(intptr_t handle)
{
    return (struct opened *)handle; /* NOLINT(performance-no-int-to-ptr): it began as one */
}

/* Not through the engine's allocator, whose calls a sweep is failing. */
static void *resized(void *block, size_t size)
{
    void *moved = realloc(block, size);
    REQUIRE(moved != NULL, "out of memory");
    return moved;
}

static void copy_name(char to[FS_NAME_BYTES], const char *name)
{
    const size_t size = strlen(name) + 1;
    REQUIRE(size <= FS_NAME_BYTES, "%s is too long", name);
    memcpy(to, name, size);
}

static struct sim_name *find_name(struct sim_directory *directory, const char *name)
{
    for (size_t i = 0; i < directory->count; i++)
        if (strcmp(directory->names[i].text, name) == 0)
            return &directory->names[i];
    return NULL;
}

void sim_directory_apply(struct sim_directory *directory, const struct sim_change *change)
{
    struct sim_name *name = find_name(directory, change->from);
    if (name != NULL && name->file == change->file)
        *name = directory->names[--directory->count];
    if (change->to[0] == '\0')
        return;
    name = find_name(directory, change->to);
    if (name == NULL) {
        REQUIRE(directory->count < MOST_NAMES, "too many files");
        name = &directory->names[directory->count++];
    }
    copy_name(name->text, change->to);
    name->file = change->file;
}

static void note_change(struct simulator *sim, const char *from, const char *to)
{
    REQUIRE(sim->change_count < MOST_CHANGES && sim->file_count < MOST_INODES, "too many files");
    struct sim_change *change = &sim->changes[sim->change_count++];
    copy_name(change->from, from);
    copy_name(change->to, to);
    if (from[0] == '\0') {
        change->file = &sim->files[sim->file_count++];
        *change->file = (struct sim_file){0};
    } else {
        change->file = find_name(&sim->live, from)->file;
    }
    sim_directory_apply(&sim->live, change);
}

static struct sim_write *note_write(struct sim_file *file, uint64_t offset, const void *data,
                                    size_t size)
{
    if (file->count == file->capacity) {
        file->capacity = 2 * file->capacity + 8;
        file->writes = resized(file->writes, file->capacity * sizeof *file->writes);
    }
    uint8_t *copy = data != NULL ? memcpy(resized(NULL, size + 1), data, size) : NULL;
    file->writes[file->count] = (struct sim_write){.offset = offset, .size = size, .data = copy};
    return &file->writes[file->count++];
}

void simulator_watch_maps(struct simulator *sim)
{
    for (struct sim_file *file = sim->files; file < sim->files + sim->file_count; file++) {
        if (file->mapped == NULL)
            continue;
        const struct sim_write *last = &file->writes[file->count - 1];
        if (!last->through_map || memcmp(last->data, file->mapped, SECTOR) != 0)
            note_write(file, 0, file->mapped, SECTOR)->through_map = true;
    }
}

static int ask(struct fs *fs, enum sim_call call, const char *name)
{
    struct simulator *sim = sim_of(fs);
    if (sim->hook == NULL)
        return 0;
    simulator_watch_maps(sim);
    return sim->hook(sim->context, call, name);
}

/* Asks the hook, and if it agrees passes the call on to the cache. */
#define PASS_ON(number, fs, call, name, op, ...)                                                   \
    int number = ask(fs, call, name);                                                              \
    if ((number) == 0)                                                                             \
    (number) = cache_of(fs)->ops->op(cache_of(fs), __VA_ARGS__)

static int sim_open(struct fs *fs, const char *name, enum fs_mode mode, intptr_t *handle)
{
    struct simulator *sim = sim_of(fs);
    intptr_t cached = 0;
    PASS_ON(number, fs, mode == FS_CREATE ? CALL_CREATE : CALL_LOOK, name, open, name, mode,
            &cached);
    if (number != 0)
        return number;
    if (mode == FS_CREATE)
        note_change(sim, "", name);
    struct opened *opened = resized(NULL, sizeof *opened);
    *opened = (struct opened){.cached = cached, .file = find_name(&sim->live, name)->file};
    copy_name(opened->name, name);
    *handle = (intptr_t)opened;
    sim->held++;
    return 0;
}

static void sim_close(struct fs *fs, intptr_t handle)
{
    cache_of(fs)->ops->close(cache_of(fs), opened_of(handle)->cached);
    free(opened_of(handle));
    sim_of(fs)->held--;
}

static int sim_read(struct fs *fs, intptr_t handle, uint64_t offset, void *data, size_t size)
{
    const struct opened *opened = opened_of(handle);
    PASS_ON(number, fs, CALL_LOOK, opened->name, read, opened->cached, offset, data, size);
    return number;
}

/* A write that fails has got halfway. */
static int sim_write(struct fs *fs, intptr_t handle, uint64_t offset, const void *data, size_t size)
{
    const struct opened *opened = opened_of(handle);
    struct fs *cache = cache_of(fs);
    const int failure = ask(fs, CALL_WRITE, opened->name);
    size = failure != 0 ? size / 2 : size;
    const int number = data != NULL ? cache->ops->write(cache, opened->cached, offset, data, size)
                                    : cache->ops->allocate(cache, opened->cached, offset, size);
    if (number == 0 && size > 0)
        note_write(opened->file, offset, data, size);
    return failure != 0 ? failure : number;
}

static int sim_allocate(struct fs *fs, intptr_t handle, uint64_t offset, uint64_t size)
{
    return sim_write(fs, handle, offset, NULL, size);
}

static void sim_write_back(struct fs *fs, intptr_t handle, uint64_t offset, uint64_t size)
{
    cache_of(fs)->ops->write_back(cache_of(fs), opened_of(handle)->cached, offset, size);
}

static int sim_sync(struct fs *fs, intptr_t handle)
{
    struct sim_file *file = opened_of(handle)->file;
    const int number = ask(fs, CALL_SYNC, opened_of(handle)->name);
    if (number == SIM_PRETEND)
        return 0;
    for (; file->synced < file->count; file->synced++)
        file->writes[file->synced].lost = number != 0;
    return number;
}

static int sim_stat_file(struct fs *fs, intptr_t handle, struct fs_stat *out)
{
    const struct opened *opened = opened_of(handle);
    PASS_ON(number, fs, CALL_LOOK, opened->name, stat_file, opened->cached, out);
    return number;
}

static int sim_map(struct fs *fs, intptr_t handle, size_t length, enum fs_map_mode mode,
                   struct fs_map *out)
{
    const struct opened *opened = opened_of(handle);
    PASS_ON(number, fs, CALL_LOOK, opened->name, map, opened->cached, length, mode, out);
    if (number == 0 && mode == FS_MAP_WRITE)
        opened->file->mapped = out->bytes;
    sim_of(fs)->held += number == 0;
    return number;
}

static void sim_unmap(struct fs *fs, struct fs_map *map)
{
    struct simulator *sim = sim_of(fs);
    struct process *process = (struct process *)fs;
    simulator_watch_maps(sim);
    for (size_t i = 0; process->writer && i < sim->file_count; i++)
        if (sim->files[i].mapped == map->bytes)
            sim->files[i].mapped = NULL;
    process->cache->ops->unmap(process->cache, map);
    sim->held--;
}

static int sim_stat(struct fs *fs, const char *name, struct fs_stat *out)
{
    PASS_ON(number, fs, CALL_LOOK, name, stat, name, out);
    return number;
}

static int sim_rename(struct fs *fs, const char *from, const char *to)
{
    PASS_ON(number, fs, CALL_RENAME, from, rename, from, to);
    if (number == 0)
        note_change(sim_of(fs), from, to);
    return number;
}

static int sim_unlink(struct fs *fs, const char *name)
{
    PASS_ON(number, fs, CALL_UNLINK, name, unlink, name);
    if (number == 0)
        note_change(sim_of(fs), name, "");
    return number;
}

static int sim_sync_directory(struct fs *fs)
{
    struct simulator *sim = sim_of(fs);
    const int number = ask(fs, CALL_SYNC_DIRECTORY, "the directory");
    if (number == 0) {
        sim->durable = sim->live;
        sim->change_count = 0;
    }
    return number == SIM_PRETEND ? 0 : number;
}

static int sim_list(struct fs *fs, fs_name_fn visit, void *context)
{
    PASS_ON(number, fs, CALL_LOOK, "the directory", list, visit, context);
    return number;
}

static int sim_free_space(struct fs *fs, uint64_t *bytes)
{
    *bytes = sim_of(fs)->free_space;
    return ask(fs, CALL_LOOK, "the directory");
}

static int sim_lock(struct fs *fs, long *holder)
{
    PASS_ON(number, fs, CALL_LOOK, "the lock", lock, holder);
    ((struct process *)fs)->writer = number == 0;
    return number;
}

static void sim_destroy(struct fs *fs)
{
    fs_destroy(cache_of(fs));
    free(fs);
}

static const struct fs_ops sim_ops = {
    .open = sim_open,
    .close = sim_close,
    .read = sim_read,
    .write = sim_write,
    .allocate = sim_allocate,
    .write_back = sim_write_back,
    .sync = sim_sync,
    .stat_file = sim_stat_file,
    .map = sim_map,
    .unmap = sim_unmap,
    .stat = sim_stat,
    .rename = sim_rename,
    .unlink = sim_unlink,
    .sync_directory = sim_sync_directory,
    .list = sim_list,
    .free_space = sim_free_space,
    .lock = sim_lock,
    .destroy = sim_destroy,
};

struct simulator *simulator_new(void)
{
    struct simulator *sim = resized(NULL, sizeof *sim);
    memset(sim, 0, offsetof(struct simulator, changes));
    sim->file_count = 0;
    sim->free_space = UINT64_MAX;
    nidus_error err;
    const mem_gate_fn gate = mem_set_gate(NULL);
    REQUIRE(memory_disk_new(&sim->cache, &err) == NIDUS_OK, "%s", err.message);
    mem_set_gate(gate);
    return sim;
}

void simulator_free(struct simulator *sim)
{
    REQUIRE(sim->held == 0, "%u files or maps were left open", sim->held);
    for (struct sim_file *file = sim->files; file < sim->files + sim->file_count; file++) {
        for (size_t i = 0; i < file->count; i++)
            free(file->writes[i].data);
        free(file->writes);
    }
    memory_disk_release(sim->cache);
    free(sim);
}

struct fs *simulator_fs(struct simulator *sim)
{
    struct process *process = resized(NULL, sizeof *process);
    *process = (struct process){.fs.ops = &sim_ops, .sim = sim};
    (void)snprintf(process->fs.boot_id, sizeof process->fs.boot_id, "boot %u", sim->boot);
    nidus_error err;
    const mem_gate_fn gate = mem_set_gate(NULL);
    REQUIRE(fs_memory_new(sim->cache, &process->cache, &err) == NIDUS_OK, "%s", err.message);
    mem_set_gate(gate);
    return &process->fs;
}
