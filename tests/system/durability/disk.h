/* Looking at, and meddling with, the files of a store. */
#ifndef NIDUS_TESTS_DISK_H
#define NIDUS_TESTS_DISK_H

#include "support/test.h"
#include "system/daemon/talk.h"

#if defined(__SANITIZE_ADDRESS__) || defined(__SANITIZE_THREAD__)
#define SANITIZED 1
#elif defined(__has_feature)
#define SANITIZED (__has_feature(address_sanitizer) || __has_feature(thread_sanitizer))
#else
#define SANITIZED 0
#endif

/* How much of something a test does: less under a sanitizer, and most with NIDUS_THOROUGH set. */
unsigned amount(unsigned sanitized, unsigned plain, unsigned thorough);

/* Check records each assertion that passes with a system call, which is too slow for a sweep. */
#define REQUIRE(condition, ...) ((condition) ? (void)0 : require_failed(text_of(__VA_ARGS__)))
_Noreturn void require_failed(const char *message);

/* Says what the test is doing, for the message of a REQUIRE that fails. */
void set_context(const char *text);

/* Prints one line of figures. */
__attribute__((format(printf, 1, 2))) void report(const char *format, ...);

/* One turn of a loop that waits for `what`. It fails the test when that has plainly hung. */
void keep_waiting(unsigned *turns, const char *what);

/* Mounts a tmpfs that only this process and its children see. NULL if the system forbids it. */
const char *disk_mount(size_t bytes);

/* A directory on a tmpfs, where syncs cost nothing, unless that is forbidden or NIDUS_THOROUGH is
 * set. It stands in for a disk wherever the page cache is never lost. */
const char *quick_directory(void);

uint64_t disk_free(const char *dir);

/* Grows the file until the disk has no room left. */
void disk_fill(const char *path);

enum { MOST_FILES = 256, FILE_NAME_BYTES = 64 };

struct file {
    char name[FILE_NAME_BYTES];
    size_t size;
    uint8_t *bytes; /* once it is read */
};

/* The regular files of a directory, by name. */
struct files {
    size_t count;
    struct file each[MOST_FILES];
};

void files_list(const char *dir, struct files *out);

/* Lists and reads them, but for `reserve`, which holds nothing. */
void files_read(const char *dir, struct files *out);
void files_free(struct files *files);

/* NULL if there is none. */
const struct file *files_find(const struct files *files, const char *name);

/* The size of the files whose names end so, but for `reserve`. */
uint64_t files_size(const char *dir, const char *suffix);

/* The name of a file that holds the text, or NULL. */
const char *files_search(const struct files *files, const char *text);

/* Gives the file these contents. One that exists keeps its inode. */
void file_write(const char *dir, const char *name, const void *bytes, size_t size);
void file_remove(const char *dir, const char *name);

bool ends_with(const char *text, const char *suffix);

#endif
