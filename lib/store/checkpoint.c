/* Checkpoints: the log is sealed, and while commits go on in the next one its records are
 * written to a segment. */
#include "store/writer.h"

#include "store/fold.h"

#include <inttypes.h>

/* A log that is not yet full is checkpointed when the writer pauses or the log grows old, and the
 * sooner the more there is to gain: records get their codes, and dead ones give up their space. */
enum { WORTH_A_PAUSE = 64 << 10, WORTH_INTERRUPTING = 4 << 20 };
#define SHORT_PAUSE (250 * MILLISECOND)
#define LONG_PAUSE (3 * SECOND)
#define SHORT_AGE SECOND
#define LONG_AGE (30 * SECOND)

enum { FILES_PER_PATIENCE = 16 };

bool checkpoint_is_due(const nidus_store *store, const nidus_snapshot *snapshot, unsigned factor)
{
    return snapshot->seq > snapshot->manifest->facts.seq &&
           (snapshot->backlog.log_bytes >= factor * store->tuning.checkpoint_bytes ||
            snapshot->backlog.records >= factor * store->tuning.checkpoint_records ||
            (snapshot->backlog.reconfigured && factor == 1));
}

static uint64_t gain_of(const nidus_snapshot *snapshot)
{
    return snapshot->backlog.log_bytes + snapshot->backlog.freed_bytes;
}

bool checkpoint_is_near(const nidus_snapshot *snapshot)
{
    return snapshot->seq > snapshot->manifest->facts.seq && gain_of(snapshot) >= WORTH_A_PAUSE;
}

static int seal_log(struct writer *writer, struct log *next, uint64_t seq, nidus_error *err)
{
    const uint64_t number = next->header.number;
    const struct log_frame seal = {LOG_SEAL, seq, seq, bytes_of(&number, sizeof number)};
    int rc = writer_sync(writer, err);
    if (rc != NIDUS_OK)
        return rc;

    pthread_mutex_lock(&writer->syncing);
    rc = log_write_frame(writer->log, &writer->log_end, &seal, err);
    if (rc == NIDUS_OK)
        rc = fs_sync(&writer->log->file, err);
    if (rc == NIDUS_OK) {
        atomic_store(&writer->log->next, log_retain(next));
        writer->log = next;
        writer->log_end = LOG_START;
        atomic_store(&writer->first_commit_time, 0);
    } else {
        rc = writer_break(writer, err);
    }
    pthread_mutex_unlock(&writer->syncing);
    return rc;
}

/* Gives the snapshot at which the writer's log, now a new one, starts. */
static int rotate_log(struct writer *writer, nidus_snapshot **frozen, nidus_error *err)
{
    const struct file_header header = {
        .store_id = writer->durable->store_id,
        .number = atomic_fetch_add(&writer->next_file, 1),
        .value[LOG_PREDECESSOR] = writer->log->header.number,
    };
    struct log *next = NULL;
    int rc = log_create(writer->fs, header, &next, err);
    if (rc == NIDUS_OK)
        rc = log_extend(next, LOG_START + LOG_SEAL_BYTES, false, err);
    if (rc == NIDUS_OK)
        rc = fs_sync(&next->file, err);
    if (rc == NIDUS_OK)
        rc = fs_sync_directory(writer->fs, err);
    if (rc == NIDUS_OK) {
        pthread_mutex_lock(&writer->committing);
        *frozen = store_current(writer->store);
        rc = seal_log(writer, next, (*frozen)->seq, err);
        pthread_mutex_unlock(&writer->committing);
    }
    log_release(next);
    return rc;
}

/* A seal cannot be undone, and each log holds a descriptor until a checkpoint succeeds. So after a
 * failure the log is sealed again only once its segment has been written on trial, and the
 * current manifest has been written afresh. */
static int rehearse_if_last_failed(struct writer *writer, nidus_error *err)
{
    nidus_snapshot *snapshot = store_current(writer->store);
    const struct manifest *current = snapshot->manifest;
    int rc = NIDUS_OK;
    if (current->spans[current->span_count - 1].log != writer->log) {
        struct manifest *trial = NULL;
        rc = fold_snapshot(snapshot, FOLD_TAILS, writer->fs,
                           atomic_fetch_add(&writer->next_file, 1), &trial, err);
        manifest_release(trial);
        if (rc == NIDUS_OK)
            rc = writer_install_catalog(writer, current, &current->catalog, err);
        writer_clean_up(writer);
    }
    nidus_snapshot_release(snapshot);
    return rc;
}

static int freeze(struct writer *writer, nidus_snapshot **frozen, nidus_error *err)
{
    pthread_mutex_lock(&writer->committing);
    if (writer->log_end == LOG_START)
        *frozen = store_current(writer->store);
    pthread_mutex_unlock(&writer->committing);
    if (*frozen != NULL)
        return NIDUS_OK;
    const int rc = rehearse_if_last_failed(writer, err);
    return rc != NIDUS_OK ? rc : rotate_log(writer, frozen, err);
}

/* Installs a manifest that holds all of `frozen`, followed by `log` if there is one. */
static int install_frozen(struct writer *writer, const nidus_snapshot *frozen, struct log *log,
                          nidus_error *err)
{
    struct manifest *manifest = NULL;
    int rc = fold_snapshot(frozen, FOLD_TAILS, writer->fs, atomic_fetch_add(&writer->next_file, 1),
                           &manifest, err);
    if (rc == NIDUS_OK && log != NULL)
        rc = manifest_add_span(manifest, log, SPAN_OPEN, err);
    if (rc == NIDUS_OK)
        rc = writer_install(writer, manifest, err);
    manifest_release(manifest);
    if (rc == NIDUS_OK)
        atomic_fetch_add(&writer->counters.checkpoints, 1);
    return rc;
}

static int checkpoint(struct writer *writer, nidus_error *err)
{
    nidus_snapshot *frozen = NULL;
    int rc = freeze(writer, &frozen, err);
    if (rc == NIDUS_OK)
        rc = install_frozen(writer, frozen, writer->log, err);
    if (rc == NIDUS_OK)
        store_log(&writer->store->options, NIDUS_LOG_DEBUG,
                  "checkpointed %" PRIu64 " bytes of log, up to commit %" PRIu64,
                  frozen->backlog.log_bytes, frozen->seq);
    else
        writer_clean_up(writer);
    nidus_snapshot_release(frozen);
    return rc;
}

/* Frees the parts that the log has emptied, without needing room for a segment. Replaying the log
 * without them gives the same store, provided that those commits are on disk. */
static int shed_dead_parts(struct writer *writer, nidus_error *err)
{
    nidus_snapshot *snapshot = store_current(writer->store);
    struct catalog catalog = {0};
    int rc = writer_sync(writer, err);
    if (rc == NIDUS_OK)
        rc = fold_dead_parts(snapshot, &catalog, err);
    if (rc == NIDUS_OK)
        rc = writer_install_catalog(writer, snapshot->manifest, &catalog, err);
    catalog_release(&catalog);
    nidus_snapshot_release(snapshot);
    return rc;
}

/* Less than any segment that holds the tails. */
static uint64_t least_segment_bytes(const nidus_snapshot *snapshot)
{
    uint64_t bytes = 0;
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(&snapshot->catalog, &walk));)
        for (size_t i = 0; i < each->slice_count; i++)
            bytes += each->slices[i].part == NULL ? each->slices[i].live_weight : 0;
    return bytes * 7 / 8;
}

/* An attempt can start a log, so a hopeless one would use up what room there is. */
static int checkpoint_if_it_can_fit(struct writer *writer, nidus_error *err)
{
    nidus_snapshot *snapshot = store_current(writer->store);
    const uint64_t least = least_segment_bytes(snapshot);
    nidus_snapshot_release(snapshot);
    uint64_t available = 0;
    const int rc = fs_free_space(writer->fs, &available, err);
    if (rc == NIDUS_OK && available < least)
        return error_set(err, NIDUS_NO_SPACE, "the disk has no room for a checkpoint");
    return rc != NIDUS_OK ? rc : checkpoint(writer, err);
}

static int checkpoint_on_full_disk(struct writer *writer, nidus_error *err)
{
    space_lend_reserve(writer, true);
    int rc = shed_dead_parts(writer, err);
    if (rc == NIDUS_OK)
        rc = checkpoint_if_it_can_fit(writer, err);
    space_lend_reserve(writer, false);
    return rc;
}

int checkpoint_run(struct writer *writer, unsigned factor, nidus_error *err)
{
    pthread_mutex_lock(&writer->installing);
    int rc = recover_begin(writer, err);
    nidus_snapshot *snapshot = store_current(writer->store);
    const bool due = checkpoint_is_due(writer->store, snapshot, factor);
    const bool is_full =
        checkpoint_is_due(writer->store, snapshot, 1) && !snapshot->backlog.reconfigured;
    const bool frees_space = snapshot->backlog.freed_bytes > 0;
    nidus_snapshot_release(snapshot);
    if (rc == NIDUS_OK && due) {
        rc = checkpoint_if_it_can_fit(writer, err);
        if (rc == NIDUS_NO_SPACE && frees_space)
            rc = checkpoint_on_full_disk(writer, err);
        atomic_store(&writer->full_logs, is_full ? atomic_load(&writer->full_logs) + 1 : 0);
        merge_review(writer);
        worker_wake(&writer->merger);
    }
    pthread_mutex_unlock(&writer->installing);
    return rc;
}

static int close_spans(struct writer *writer, const nidus_snapshot *snapshot, nidus_error *err)
{
    const struct manifest *current = snapshot->manifest;
    struct manifest *manifest = NULL;
    int rc = manifest_derive(current, &current->catalog, &manifest, err);
    if (rc == NIDUS_OK)
        rc = manifest_copy_spans(manifest, current, snapshot->seq, err);
    if (rc == NIDUS_OK)
        rc = writer_install(writer, manifest, err);
    manifest_release(manifest);
    return rc;
}

int checkpoint_close(struct writer *writer, nidus_error *err)
{
    nidus_snapshot *snapshot = store_current(writer->store);
    int rc = install_frozen(writer, snapshot, NULL, err);
    if (rc == NIDUS_NO_SPACE) {
        writer_clean_up(writer);
        rc = close_spans(writer, snapshot, err);
    }
    if (rc == NIDUS_NO_SPACE && space_release_reserve(writer)) {
        rc = close_spans(writer, snapshot, err);
        space_take_back_reserve(writer);
    }
    nidus_snapshot_release(snapshot);
    return rc;
}

/* Nothing merges the segments that appear during a merge, and each costs every search and every
 * write. So the more there are, the longer the next one waits. */
static uint64_t patience_of(struct writer *writer)
{
    const uint64_t output = atomic_load(&writer->merge_output);
    return output == 0 ? 1 : 1 + (atomic_load(&writer->next_file) - output) / FILES_PER_PATIENCE;
}

uint64_t checkpoint_due_time(struct writer *writer)
{
    const uint64_t patience = patience_of(writer);
    nidus_snapshot *snapshot = store_current(writer->store);
    const uint64_t gain = gain_of(snapshot);
    const uint64_t pause = gain >= WORTH_A_PAUSE ? SHORT_PAUSE : LONG_PAUSE;
    const uint64_t age = gain >= WORTH_INTERRUPTING ? SHORT_AGE : LONG_AGE;
    uint64_t due =
        min_u64(atomic_load(&writer->last_commit_time) + pause * patience,
                atomic_load(&writer->first_commit_time) + min_u64(age * patience, LONG_AGE));
    if (checkpoint_is_due(writer->store, snapshot, 1))
        due = 0;
    else if (!checkpoint_is_due(writer->store, snapshot, 0))
        due = WORKER_IDLE;
    nidus_snapshot_release(snapshot);
    return due;
}

/* So that health recovers without a write to prove it. */
static bool is_waiting_for_room(struct writer *writer)
{
    if ((atomic_load(&writer->store->troubles) & NIDUS_TROUBLE_SPACE) == 0)
        return false;
    nidus_error ignored;
    pthread_mutex_lock(&writer->installing);
    const int rc = recover_begin(writer, &ignored);
    pthread_mutex_unlock(&writer->installing);
    return rc == NIDUS_NO_SPACE || (rc == NIDUS_OK && !space_has_returned(writer));
}

uint64_t checkpointer_step(void *writer)
{
    const bool waiting = is_waiting_for_room(writer);
    const uint64_t due = checkpoint_due_time(writer);
    const uint64_t now = clock_now();
    if (due > now)
        return due == WORKER_IDLE && !waiting ? due : min_u64(due, now + SHORT_PAUSE);
    nidus_error err;
    if (checkpoint_run(writer, 0, &err) != NIDUS_OK)
        return writer_background_failed(writer, WORK_CHECKPOINT, &err);
    writer_background_succeeded(writer, WORK_CHECKPOINT);
    return now;
}
