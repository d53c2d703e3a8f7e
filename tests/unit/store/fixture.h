/* A store in memory without background threads, and short ways to write to it and look at it.
 * Record n has the id n, the text "version <v>" and a vector that depends on both. */
#ifndef NIDUS_TESTS_STORE_FIXTURE_H
#define NIDUS_TESTS_STORE_FIXTURE_H

#include "base/fs_memory.h"
#include "store/follower.h"
#include "store/writer.h"
#include "support/test.h"

enum { FIXTURE_DIM = 8, NO_VERSION = -1 };

#define assert_ok(call) ck_assert_msg((call) == NIDUS_OK, "%s", err.message)

struct memory_disk *disk_new(void);
struct fs *disk_fs(struct memory_disk *disk);

/* How many files have names that end so. */
unsigned disk_count(struct memory_disk *disk, const char *suffix);

nidus_store *open_with(struct memory_disk *disk, nidus_options options, bool background);
nidus_store *open_writer(struct memory_disk *disk);
nidus_store *open_reader(struct memory_disk *disk);
void close_store(nidus_store *store);

/* Ends a writer as a kill would: nothing more is written. */
void kill_writer(nidus_store *store);

/* Records `first` to `first + count - 1`, for an operation to point at. */
struct records {
    nidus_record *records;
    nidus_id *ids;
    struct record_room *rooms;
    size_t count;
};

struct records records_new(unsigned first, unsigned count, int version);
void records_free(struct records *records);
nidus_op upsert_op(const char *collection, const struct records *records);
nidus_op bare_op(int kind, const char *collection);

/* Returns the outcome. */
nidus_commit try_commit(nidus_store *store, nidus_op *ops, size_t length);
void commit(nidus_store *store, nidus_op op);
void put(nidus_store *store, const char *collection, unsigned first, unsigned count, int version);
void erase(nidus_store *store, const char *collection, unsigned first, unsigned count);
void checkpoint(nidus_store *store);

/* Merges until nothing is due. */
void merge_all(nidus_store *store);

nidus_snapshot *take(nidus_store *store);
int version_in(const nidus_snapshot *snapshot, const char *collection, unsigned id);
int version_of(nidus_store *store, const char *collection, unsigned id);
nidus_collection describe(nidus_store *store, const char *collection); /* without name and meta */
size_t slice_count(nidus_store *store, const char *collection);

#endif
