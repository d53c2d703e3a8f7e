#include "system/durability/disk.h"

#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mount.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

enum {
    CONTEXT_BYTES = 256,
    TURN_MILLISECONDS = 5,
    MOST_TURNS = 12000,
    PAGE = 4096,
    QUICK_BYTES = 512 << 20
};

static char context[CONTEXT_BYTES];

unsigned amount(unsigned sanitized, unsigned plain, unsigned thorough)
{
    if (getenv("NIDUS_THOROUGH") != NULL)
        return thorough;
    return SANITIZED ? sanitized : plain;
}

void set_context(const char *text)
{
    (void)snprintf(context, sizeof context, "%s: ", text);
}

void require_failed(const char *message)
{
    ck_abort_msg("%s%.1500s", context, message);
    abort();
}

void report(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vprintf(format, arguments);
    va_end(arguments);
    (void)putchar('\n');
    (void)fflush(stdout);
}

void keep_waiting(unsigned *turns, const char *what)
{
    REQUIRE(++*turns < MOST_TURNS, "gave up waiting for %s", what);
    poll(NULL, 0, TURN_MILLISECONDS);
}

static bool write_setting(const char *path, const char *text)
{
    const int fd = open(path, O_WRONLY | O_CLOEXEC);
    if (fd < 0)
        return false;
    const bool written = write(fd, text, strlen(text)) == (ssize_t)strlen(text);
    close(fd);
    return written;
}

static bool enter_mount_namespace(void)
{
    if (unshare(CLONE_NEWNS) == 0)
        return true;
    const char *users = text_of("%u %u 1", geteuid(), geteuid());
    const char *groups = text_of("%u %u 1", getegid(), getegid());
    return unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 &&
           write_setting("/proc/self/setgroups", "deny") &&
           write_setting("/proc/self/uid_map", users) &&
           write_setting("/proc/self/gid_map", groups);
}

const char *disk_mount(size_t bytes)
{
    const char *dir = scratch_directory();
    const bool mounted = enter_mount_namespace() &&
                         mount("none", "/", NULL, MS_REC | MS_PRIVATE, NULL) == 0 &&
                         mount("tmpfs", dir, "tmpfs", 0, text_of("size=%zu", bytes)) == 0;
    return mounted ? dir : NULL;
}

const char *quick_directory(void)
{
    const char *dir = getenv("NIDUS_THOROUGH") == NULL ? disk_mount(QUICK_BYTES) : NULL;
    return dir != NULL ? dir : scratch_directory();
}

uint64_t disk_free(const char *dir)
{
    struct statvfs status;
    REQUIRE(statvfs(dir, &status) == 0, "cannot examine %s", dir);
    return (uint64_t)status.f_bavail * status.f_frsize;
}

void disk_fill(const char *path)
{
    static const char page[PAGE];
    const int fd = open(path, O_WRONLY | O_CREAT | O_APPEND | O_CLOEXEC, 0600);
    REQUIRE(fd >= 0, "cannot open %s", path);
    while (write(fd, page, sizeof page) > 0)
        continue;
    REQUIRE(errno == ENOSPC, "cannot fill %s: %s", path, strerror(errno));
    close(fd);
}

static int by_name(const void *a, const void *b)
{
    return strcmp(((const struct file *)a)->name, ((const struct file *)b)->name);
}

void files_list(const char *dir, struct files *out)
{
    DIR *listing = opendir(dir);
    REQUIRE(listing != NULL, "cannot list %s", dir);
    out->count = 0;
    for (const struct dirent *entry; (entry = readdir(listing)) != NULL;) {
        struct stat status;
        if (fstatat(dirfd(listing), entry->d_name, &status, 0) != 0 || !S_ISREG(status.st_mode))
            continue;
        REQUIRE(out->count < MOST_FILES, "%s has over %d files", dir, MOST_FILES);
        struct file *file = &out->each[out->count++];
        *file = (struct file){.size = (size_t)status.st_size};
        (void)snprintf(file->name, sizeof file->name, "%.63s", entry->d_name);
    }
    closedir(listing);
    qsort(out->each, out->count, sizeof *out->each, by_name);
}

void files_read(const char *dir, struct files *out)
{
    files_list(dir, out);
    for (size_t i = 0; i < out->count; i++) {
        struct file *file = &out->each[i];
        if (strcmp(file->name, "reserve") == 0)
            file->size = 0;
        file->bytes = malloc(file->size + 1);
        const int fd = open(text_of("%s/%s", dir, file->name), O_RDONLY | O_CLOEXEC);
        REQUIRE(read(fd, file->bytes, file->size) == (ssize_t)file->size, "cannot read %s",
                file->name);
        close(fd);
    }
}

void files_free(struct files *files)
{
    for (size_t i = 0; i < files->count; i++)
        free(files->each[i].bytes);
    files->count = 0;
}

const struct file *files_find(const struct files *files, const char *name)
{
    for (size_t i = 0; i < files->count; i++)
        if (strcmp(files->each[i].name, name) == 0)
            return &files->each[i];
    return NULL;
}

bool ends_with(const char *text, const char *suffix)
{
    return strlen(text) >= strlen(suffix) &&
           strcmp(text + strlen(text) - strlen(suffix), suffix) == 0;
}

uint64_t files_size(const char *dir, const char *suffix)
{
    struct files files;
    files_list(dir, &files);
    uint64_t size = 0;
    for (size_t i = 0; i < files.count; i++)
        if (strcmp(files.each[i].name, "reserve") != 0 && ends_with(files.each[i].name, suffix))
            size += files.each[i].size;
    return size;
}

const char *files_search(const struct files *files, const char *text)
{
    for (size_t i = 0; i < files->count; i++)
        if (memmem(files->each[i].bytes, files->each[i].size, text, strlen(text)) != NULL)
            return files->each[i].name;
    return NULL;
}

void file_write(const char *dir, const char *name, const void *bytes, size_t size)
{
    const int fd = open(text_of("%s/%s", dir, name), O_WRONLY | O_CREAT | O_CLOEXEC, 0600);
    REQUIRE(write(fd, bytes, size) == (ssize_t)size && ftruncate(fd, (off_t)size) == 0,
            "cannot write %s", name);
    close(fd);
}

void file_remove(const char *dir, const char *name)
{
    REQUIRE(unlink(text_of("%s/%s", dir, name)) == 0, "cannot remove %s", name);
}
