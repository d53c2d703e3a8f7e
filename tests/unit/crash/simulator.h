/* A disk that can lose power. The memory file system is its page cache, and beside that it keeps
 * every write and every change to the directory, and which of them have been synced.
 *
 * It promises only what POSIX does. Syncing a file says nothing about its name, changes to the
 * directory reach the disk in any order, and a failed sync loses its writes for good, although
 * they still read back. It does assume that a write never harms the bytes around it.
 *
 * One thread at a time may use it. */
#ifndef NIDUS_TESTS_SIMULATOR_H
#define NIDUS_TESTS_SIMULATOR_H

#include "base/fs_memory.h"
#include "system/durability/disk.h"

enum { SECTOR = 512, MOST_NAMES = 64, MOST_CHANGES = 256, MOST_INODES = 512 };

struct sim_write {
    uint64_t offset;
    size_t size;
    uint8_t *data; /* NULL if it only extends the file */
    bool lost;
    bool through_map;
};

struct sim_file {
    struct sim_write *writes;
    size_t count;
    size_t capacity;
    size_t synced;         /* how many of them a sync has dealt with */
    const uint8_t *mapped; /* while it has a writable map, of which one sector is watched */
};

struct sim_directory {
    size_t count;
    struct sim_name {
        char text[FS_NAME_BYTES];
        struct sim_file *file;
    } names[MOST_NAMES];
};

/* A create has no `from`, and an unlink no `to`. */
struct sim_change {
    char from[FS_NAME_BYTES];
    char to[FS_NAME_BYTES];
    struct sim_file *file;
};

/* In this order: from CALL_UNLINK on they change the disk, and after it they may need space. */
enum sim_call {
    CALL_LOOK,
    CALL_UNLINK,
    CALL_CREATE,
    CALL_WRITE,
    CALL_RENAME,
    CALL_SYNC,
    CALL_SYNC_DIRECTORY
};

enum { SIM_PRETEND = -1 };

/* Runs before each call that can fail. Returns 0, an errno value to fail with, or for a sync
 * SIM_PRETEND to leave it out. */
typedef int (*sim_hook_fn)(void *context, enum sim_call call, const char *name);

struct simulator {
    sim_hook_fn hook;
    void *context;
    uint64_t free_space;
    unsigned held;      /* open files and maps */
    bool map_scrambled; /* by a power cut, and perhaps not rewritten since */

    struct memory_disk *cache;
    unsigned boot;
    struct sim_directory live;
    struct sim_directory durable;
    size_t change_count; /* since the directory was synced */
    struct sim_change changes[MOST_CHANGES];
    size_t file_count;
    struct sim_file files[MOST_INODES];
};

struct simulator *simulator_new(void);

/* Fails the test if a file or a map was left open. */
void simulator_free(struct simulator *sim);

/* One process's access to it. */
struct fs *simulator_fs(struct simulator *sim);

/* Takes note of what has been stored through maps. */
void simulator_watch_maps(struct simulator *sim);

void sim_directory_apply(struct sim_directory *directory, const struct sim_change *change);

/* ---- power_cut.c ---- */

enum cut { CUT_DROPS_ALL, CUT_KEEPS_ALL, CUT_AT_RANDOM };

/* A new disk, as the next boot would find this one if the power went now. */
struct simulator *power_cut(struct simulator *sim, enum cut cut, struct rng *rng);

#endif
