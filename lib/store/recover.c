/* Taking over a store, however its last writer ended.
 *
 * A writer never appends to a log that it finds. After a failed sync Linux keeps the pages in its
 * cache and calls them clean, so commits can read back that are not on disk. The old logs are
 * therefore closed at the last commit that is known to be synced, and the valid commits after it
 * are copied into the new writer's own log.
 */
#include "store/writer.h"

#include "store/directory.h"

#include <inttypes.h>

static int create_store(struct fs *fs, nidus_error *err)
{
    struct manifest *manifest = NULL;
    int rc = manifest_first(&manifest, err);
    if (rc == NIDUS_OK)
        rc = manifest_write(fs, manifest, err);
    manifest_release(manifest);
    return rc;
}

/* Nothing is created in a directory, not even the lock, until it is known to be ours. */
static int claim_directory(struct fs *fs, nidus_error *err)
{
    bool is_store = false;
    int rc = directory_examine(fs, &is_store, err);
    if (rc != NIDUS_OK)
        return rc;
    rc = fs_lock(fs, err);
    if (rc == NIDUS_OK && !is_store)
        rc = directory_examine(fs, &is_store, err);
    return rc == NIDUS_OK && !is_store ? create_store(fs, err) : rc;
}

int recover_load(struct writer *writer, nidus_error *err)
{
    nidus_store *store = writer->store;
    struct loaded loaded = {0};
    uint64_t next_file = 0;
    int rc = claim_directory(writer->fs, err);
    if (rc == NIDUS_OK)
        rc = directory_share(writer->fs, err);
    if (rc == NIDUS_OK)
        rc = directory_next_number(writer->fs, &next_file, err);
    if (rc == NIDUS_OK)
        rc = load_store(&store->engine, LOAD_WRITER, NULL, &loaded, err);
    if (rc != NIDUS_OK)
        return rc;

    struct manifest *manifest = loaded.snapshot->manifest;
    const uint64_t synced =
        max_u64(loaded.position.synced_seq, load_synced_by_head(&loaded.head, manifest));
    atomic_store(&writer->synced_seq, min_u64(synced, loaded.snapshot->seq));
    atomic_store(&writer->next_file, max_u64(next_file, manifest->facts.next_file));
    writer->head = loaded.head;
    writer->head_is_ours = loaded.head_is_ours;
    writer->durable = manifest_retain(manifest);
    store->current = loaded.snapshot;
    return store_check_dim(store, loaded.snapshot, err);
}

static enum sweep_verdict judge_leftover(const void *context, enum file_kind kind, uint64_t number)
{
    const struct manifest *manifest = context;
    if (manifest_names(manifest, kind, number))
        return SWEEP_KEEP;
    return manifest->facts.repairing ? SWEEP_SET_ASIDE : SWEEP_REMOVE;
}

/* What a killed writer was making may be filling the disk. It can go at once only if both
 * manifests are the same, since either may yet be the one that serves. */
static int remove_leftovers(struct writer *writer, nidus_error *err)
{
    static const char *const names[] = {NAME_MANIFEST, NAME_MANIFEST_COPY};
    bool same = true;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct manifest_file file;
        same &= manifest_file_read(writer->fs, names[i], &file, err) == NIDUS_OK &&
                file.header.number == writer->durable->generation;
        buffer_free(&file.body);
    }
    /* A store whose creation was cut short may have only one of them. */
    int rc = NIDUS_OK;
    if (!same && writer->durable->generation == FIRST_GENERATION)
        rc = manifest_write(writer->fs, writer->durable, err);

    /* The last writer may not have lived to sync its renames. */
    if (rc == NIDUS_OK)
        rc = fs_sync_directory(writer->fs, err);
    if (rc != NIDUS_OK || !(same || writer->durable->facts.repairing))
        return rc;
    return directory_sweep(writer->fs, judge_leftover, writer->durable, err);
}

static int place_head(struct writer *writer, const nidus_snapshot *snapshot, nidus_error *err)
{
    if (writer->head_is_ours)
        return NIDUS_OK;
    const struct manifest *manifest = snapshot->manifest;
    const uint64_t synced = atomic_load(&writer->synced_seq);
    const uint64_t words[HEAD_WORDS] = {
        [HEAD_PUBLISHED] = snapshot->seq,
        [HEAD_EPOCH] = manifest->facts.epoch,
        [HEAD_GENERATION] = manifest->generation,
        [HEAD_SYNCED] = synced,
        [HEAD_SETTLED] = synced,
    };
    head_close(&writer->head);
    const int rc = head_create(writer->fs, manifest->store_id, words, &writer->head, err);
    writer->head_is_ours = rc == NIDUS_OK;
    return rc;
}

static int copy_unsynced(const nidus_snapshot *snapshot, uint64_t synced, struct log *log,
                         uint64_t *end, nidus_error *err)
{
    struct position position = replay_start(snapshot->manifest);
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && synced < snapshot->seq && position.seq < snapshot->seq) {
        struct log_frame commit;
        rc = replay_next(snapshot->manifest, &position, &commit, err);
        if (rc == NIDUS_OK && commit.kind == LOG_NO_FRAME)
            rc = replay_missing(snapshot->manifest, &position, err);
        if (rc != NIDUS_OK || commit.seq <= synced)
            continue;
        commit.synced_seq = synced;
        rc = log_extend(log, *end + log_frame_size(&commit), false, err);
        if (rc == NIDUS_OK)
            rc = log_write_frame(log, end, &commit, err);
    }
    return rc;
}

static int make_log(struct writer *writer, const nidus_snapshot *snapshot, struct log **log,
                    nidus_error *err)
{
    const struct file_header header = {
        .store_id = snapshot->manifest->store_id,
        .number = atomic_fetch_add(&writer->next_file, 1),
    };
    writer->log_end = LOG_START;
    int rc = log_create(writer->fs, header, log, err);
    if (rc == NIDUS_OK)
        rc = copy_unsynced(snapshot, atomic_load(&writer->synced_seq), *log, &writer->log_end, err);
    if (rc == NIDUS_OK)
        rc = log_extend(*log, writer->log_end + LOG_SEAL_BYTES, false, err);
    if (rc == NIDUS_OK)
        rc = fs_sync(&(*log)->file, err);
    return rc != NIDUS_OK ? rc : fs_sync_directory(writer->fs, err);
}

static int install_log(struct writer *writer, const struct manifest *old, struct log *log,
                       nidus_error *err)
{
    struct manifest *manifest = NULL;
    int rc = manifest_derive(old, &old->catalog, &manifest, err);
    if (rc == NIDUS_OK)
        rc = manifest_copy_spans(manifest, old, atomic_load(&writer->synced_seq), err);
    if (rc == NIDUS_OK)
        rc = manifest_add_span(manifest, log, SPAN_OPEN, err);
    if (rc == NIDUS_OK) {
        manifest->facts.epoch = manifest->generation;
        if (writer->store->options.dim != 0)
            manifest->facts.pinned_dim = writer->store->options.dim;
        rc = writer_install(writer, manifest, err);
    }
    manifest_release(manifest);
    return rc;
}

static void announce(struct writer *writer, struct log *log, uint64_t seq)
{
    head_store(&writer->head, HEAD_EPOCH, writer->durable->facts.epoch);
    head_store(&writer->head, HEAD_PUBLISHED, seq);
    head_store(&writer->head, HEAD_SYNCED, seq);
    writer->log = log;
    atomic_store(&writer->synced_seq, seq);
    atomic_store(&writer->written_seq, seq);
    atomic_store(&writer->begun, true);
    worker_wake(&writer->checkpointer);
    worker_wake(&writer->merger);
}

static int begin(struct writer *writer, const nidus_snapshot *snapshot, nidus_error *err)
{
    struct log *log = NULL;
    int rc = place_head(writer, snapshot, err);
    if (rc == NIDUS_OK)
        rc = make_log(writer, snapshot, &log, err);
    if (rc == NIDUS_OK)
        rc = install_log(writer, snapshot->manifest, log, err);
    if (rc == NIDUS_OK)
        announce(writer, log, snapshot->seq);
    else if (log != NULL && !atomic_load(&writer->fs->sync_failed))
        fs_discard(writer->fs, log->file.name);
    log_release(log);
    return rc;
}

int recover_begin(struct writer *writer, nidus_error *err)
{
    int rc = writer_check_unbroken(writer, err);
    if (rc != NIDUS_OK || atomic_load(&writer->begun))
        return rc;
    nidus_snapshot *snapshot = store_current(writer->store);
    rc = remove_leftovers(writer, err);
    if (rc == NIDUS_OK)
        rc = begin(writer, snapshot, err);
    if (rc == NIDUS_NO_SPACE && space_release_reserve(writer)) {
        rc = begin(writer, snapshot, err);
        pthread_mutex_lock(&writer->committing);
        space_take_back_reserve(writer);
        pthread_mutex_unlock(&writer->committing);
    }
    if (rc == NIDUS_OK && snapshot->backlog.log_bytes > 0)
        store_log(&writer->store->options, NIDUS_LOG_INFO,
                  "recovered the log up to commit %" PRIu64, snapshot->seq);
    nidus_snapshot_release(snapshot);
    return rc;
}
