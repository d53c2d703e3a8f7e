/* Syncing the log: before each acknowledgement, or with `defer_sync` shortly after. */
#include "store/writer.h"

#define SYNC_DELAY (200 * MILLISECOND)
#define LOSS_WINDOW SECOND

int writer_check_unbroken(const struct writer *writer, nidus_error *err)
{
    if (atomic_load(&writer->fs->sync_failed))
        return error_set(err, NIDUS_IO,
                         "writes are refused until a restart, because a write or sync failed");
    return NIDUS_OK;
}

int writer_break(struct writer *writer, nidus_error *err)
{
    atomic_store(&writer->fs->sync_failed, true);
    store_log(&writer->store->options, NIDUS_LOG_ERROR, "refusing writes until a restart: %s",
              err->message);
    return err->code = NIDUS_IO;
}

static int sync_log(struct writer *writer, nidus_error *err)
{
    atomic_store(&writer->syncing_since, atomic_load(&writer->waiting_since));
    atomic_store(&writer->waiting_since, 0);
    const uint64_t before = atomic_load(&writer->synced_seq);
    const uint64_t written = atomic_load(&writer->written_seq);
    if (written > before) {
        const uint64_t start = clock_now();
        if (fs_sync(&writer->log->file, err) != NIDUS_OK)
            return writer_break(writer, err);
        atomic_fetch_add(&writer->counters.sync_nanoseconds, clock_now() - start);
        atomic_store(&writer->synced_seq, written);
        head_store(&writer->head, HEAD_SETTLED, before);
        head_store(&writer->head, HEAD_SYNCED, written);
        atomic_fetch_add(&writer->counters.syncs, 1);
    }
    atomic_store(&writer->syncing_since, 0);
    return NIDUS_OK;
}

/* One at a time: the kernel reports a failure to only one of two syncs that overlap. */
int writer_sync(struct writer *writer, nidus_error *err)
{
    pthread_mutex_lock(&writer->syncing);
    int rc = writer_check_unbroken(writer, err);
    if (rc == NIDUS_OK)
        rc = sync_log(writer, err);
    pthread_mutex_unlock(&writer->syncing);
    return rc;
}

static bool is_overdue(_Atomic uint64_t *since, uint64_t now)
{
    const uint64_t time = atomic_load(since);
    return time != 0 && now >= time + LOSS_WINDOW;
}

int writer_make_safe(struct writer *writer, uint64_t seq, nidus_error *err)
{
    atomic_store(&writer->written_seq, seq);
    if (!writer->store->options.defer_sync)
        return writer_sync(writer, err);

    const uint64_t now = clock_now();
    uint64_t none = 0;
    if (atomic_compare_exchange_strong(&writer->waiting_since, &none, now))
        worker_wake(&writer->syncer);
    if (is_overdue(&writer->waiting_since, now) || is_overdue(&writer->syncing_since, now))
        return writer_sync(writer, err);
    return NIDUS_OK;
}

/* The sync that failed may have been another file's. This one proves nothing, and is not recorded.
 */
static void try_to_save_log(struct writer *writer)
{
    nidus_error ignored;
    pthread_mutex_lock(&writer->syncing);
    (void)fs_sync(&writer->log->file, &ignored);
    pthread_mutex_unlock(&writer->syncing);
}

uint64_t syncer_step(void *writer)
{
    const uint64_t since = atomic_load(&((struct writer *)writer)->waiting_since);
    if (since != 0 && clock_now() < since + SYNC_DELAY)
        return since + SYNC_DELAY;
    nidus_error logged;
    if (since != 0 && writer_sync(writer, &logged) != NIDUS_OK)
        try_to_save_log(writer);
    return WORKER_IDLE;
}

int nidus_flush(nidus_store *store, uint64_t *seq, nidus_error *err)
{
    struct writer *writer = NULL;
    int rc = writer_of(store, &writer, err);
    if (rc != NIDUS_OK)
        return rc;
    nidus_snapshot *snapshot = store_current(store);
    *seq = snapshot->seq;
    nidus_snapshot_release(snapshot);

    if (!atomic_load(&writer->begun)) {
        pthread_mutex_lock(&writer->installing);
        rc = recover_begin(writer, err);
        pthread_mutex_unlock(&writer->installing);
    }
    return rc != NIDUS_OK ? rc : writer_sync(writer, err);
}
