/* A backup is a reader's snapshot written out: its segments copied from their maps, which outlive
 * any compaction, its tails as one more segment, and last a manifest with no log. */
#include "store/care.h"

#include "store/directory.h"
#include "store/fold.h"
#include "store/load.h"
#include "store/store.h"

#include <inttypes.h>

enum { COPY_PIECE = 4 << 20 };

static int copy_segment(struct segment *segment, struct fs *destination, nidus_error *err)
{
    struct fs_file file = {0};
    int rc = segment_verify(segment, err);
    if (rc == NIDUS_OK)
        rc = fs_open(destination, segment->file.name, FS_CREATE, &file, err);
    for (uint64_t at = 0; rc == NIDUS_OK && at < segment->map.length; at += COPY_PIECE) {
        const size_t size = min_u64(COPY_PIECE, segment->map.length - at);
        rc = fs_write(&file, at, segment->map.bytes + at, size, err);
        fs_write_back(&file, at, size);
    }
    if (rc == NIDUS_OK)
        rc = fs_sync(&file, err);
    fs_close(&file);
    return rc;
}

static int write_copy(nidus_snapshot *snapshot, struct fs *destination, nidus_error *err)
{

    const uint64_t number = snapshot->manifest->facts.next_file;
    struct manifest *manifest = NULL;
    int rc = fold_snapshot(snapshot, FOLD_TAILS, destination, number, &manifest, err);
    for (size_t i = 0; rc == NIDUS_OK && i < manifest->segment_count; i++)
        if (manifest->segments[i]->fs != destination)
            rc = copy_segment(manifest->segments[i], destination, err);
    if (rc == NIDUS_OK)
        rc = fs_sync_directory(destination, err);
    if (rc == NIDUS_OK) {
        /* With epoch 0, no head of the original is believed if the copy is restored over it. */
        manifest->facts.epoch = 0;
        manifest->facts.next_file = number + 1;
        rc = manifest_write(destination, manifest, err);
    }
    manifest_release(manifest);
    return rc;
}

static int check_empty(struct fs *destination, nidus_error *err)
{
    bool is_store = false;
    const int rc = directory_examine(destination, &is_store, err);
    if (rc == NIDUS_INVALID || is_store)
        return error_set(err, NIDUS_CONFLICT, "the destination is not empty");
    return rc;
}

static enum sweep_verdict remove_all(const void *context, enum file_kind kind, uint64_t number)
{
    (void)context;
    (void)kind;
    (void)number;
    return SWEEP_REMOVE;
}

static void remove_partial_copy(struct fs *destination)
{
    nidus_error ignored;
    fs_discard(destination, NAME_MANIFEST);
    fs_discard(destination, NAME_MANIFEST_COPY);
    (void)directory_sweep(destination, remove_all, NULL, &ignored);
}

int store_backup(const struct engine *engine, struct fs *destination, const nidus_options *options,
                 nidus_error *err)
{
    struct loaded loaded = {0};
    int rc = check_empty(destination, err);
    if (rc == NIDUS_OK)
        rc = fs_lock(destination, err);
    if (rc == NIDUS_OK)
        rc = check_empty(destination, err);
    if (rc == NIDUS_OK)
        rc = load_store(engine, LOAD_READER, NULL, &loaded, err);
    if (rc != NIDUS_OK)
        return rc;

    rc = write_copy(loaded.snapshot, destination, err);
    if (rc == NIDUS_OK)
        store_log(options, NIDUS_LOG_INFO, "copied %zu collections, up to commit %" PRIu64,
                  loaded.snapshot->catalog.count, loaded.snapshot->seq);
    else
        remove_partial_copy(destination);
    load_release(&loaded);
    return rc;
}
