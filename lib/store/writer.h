/* The one writer of a store.
 *
 *  1. A commit is appended, synced, published in the head, and only then acknowledged.
 *  2. Checkpoints and merges write a segment, then a manifest that names it, and then rebuild the
 *     current snapshot from that manifest and the log, exactly as a reader does.
 *  3. A file is removed only when no durable manifest names it.
 *  4. After a failed sync, or a failed write to the log, nothing more is written.
 *
 * Locks, in order: `merging`, `installing`, `committing`, `syncing`. Only `committing` and
 * `syncing` are on a commit's path, and background work holds them for one sync at most.
 *
 * A store without background threads checkpoints, merges and syncs deferred commits only when
 * checkpoint_run, merge_run and writer_sync are called.
 */
#ifndef NIDUS_STORE_WRITER_H
#define NIDUS_STORE_WRITER_H

#include "base/worker.h"
#include "store/group.h"
#include "store/load.h"
#include "store/store.h"

struct writer_counters {
    _Atomic uint64_t commits;
    _Atomic uint64_t syncs;
    _Atomic uint64_t sync_nanoseconds;
    _Atomic uint64_t checkpoints;
    _Atomic uint64_t merges;
};

/* Callers of nidus_write wait here while one of them commits for all. */
struct commit_queue {
    pthread_mutex_t mutex;
    pthread_cond_t changed;
    struct commit_request *first;
    struct commit_request **end;
    bool led;
};

struct writer {
    nidus_store *store;
    struct fs *fs;
    struct head head;
    struct commit_queue queue;
    struct writer_counters counters;
    _Atomic uint64_t next_file;
    atomic_bool closing;
    atomic_uint failing; /* background_work bits */

    pthread_mutex_t merging;
    uint64_t merge_turn;           /* see merge_plan */
    _Atomic uint64_t merge_output; /* a segment that no manifest names yet */
    atomic_bool merge_cancelled;
    atomic_uint compactions; /* that are running or waiting to; background merges make way */
    atomic_uint
        full_logs; /* checkpoints in a row, since merges caught up, of logs that were full */

    pthread_mutex_t installing;
    struct manifest *durable; /* the last one written; the current snapshot's, failures aside */
    const struct rewrite *merge_rewrite; /* while it is being written */
    bool merge_is_compaction;
    bool switches_text; /* the manifest that is being installed changes keyword answers */
    atomic_bool begun;  /* it has its own log: see recover.c */
    bool head_is_ours;

    pthread_mutex_t committing;
    struct log *log; /* kept alive by the manifest; changing it takes `syncing` too */
    uint64_t log_end;
    struct group group;
    uint64_t reserve_size;
    int reserve_loans;
    _Atomic uint64_t first_commit_time; /* in this log, or 0 */
    _Atomic uint64_t last_commit_time;

    pthread_mutex_t syncing;
    _Atomic uint64_t written_seq;
    _Atomic uint64_t synced_seq;
    _Atomic uint64_t waiting_since; /* when the oldest commit that no sync has taken was written */
    _Atomic uint64_t syncing_since; /* the same, for those that the running sync has taken */

    struct worker checkpointer;
    struct worker merger;
    struct worker syncer;
};

/* ---- writer.c: its life ---- */

/* Sets store->writer, which the caller frees even if this fails. */
int writer_open(nidus_store *store, nidus_error *err);
int writer_stop(struct writer *writer, nidus_error *err);
void writer_free(struct writer *writer);

/* Gives the store's writer, or the reason why it takes no writes. */
int writer_of(nidus_store *store, struct writer **out, nidus_error *err);

/* Whether background work is running or about to, other than work that keeps failing. */
bool writer_has_work(struct writer *writer);

enum background_work { WORK_CHECKPOINT = 1, WORK_MERGE = 2 };

/* Logs a failure of background work, and returns when to try again. */
uint64_t writer_background_failed(struct writer *writer, enum background_work work,
                                  const nidus_error *err);
void writer_background_succeeded(struct writer *writer, enum background_work work);

/* ---- recover.c: taking over from the last writer ---- */

int recover_load(struct writer *writer, nidus_error *err);

/* Starts this writer's log, if that has not been done. The caller holds `installing`. */
int recover_begin(struct writer *writer, nidus_error *err);

/* ---- sync.c ---- */

int writer_check_unbroken(const struct writer *writer, nidus_error *err);

/* Stops all writing, because the log's contents are now unknown. */
int writer_break(struct writer *writer, nidus_error *err);

/* Syncs what has been written. */
int writer_sync(struct writer *writer, nidus_error *err);

/* Does what must be done between writing commits up to `seq` and acknowledging them. */
int writer_make_safe(struct writer *writer, uint64_t seq, nidus_error *err);
uint64_t syncer_step(void *writer);

/* ---- space.c: the caller holds `committing` ---- */

/* Makes room in the log up to `end`. Commits that only remove things may use the reserve. */
int space_for_commit(struct writer *writer, const nidus_snapshot *draft, uint64_t end,
                     bool only_removes, nidus_error *err);

/* Gives the reserve's space back to the disk. False if there was none. */
bool space_release_reserve(struct writer *writer);

/* Must follow that, as soon as the space has been used. */
void space_take_back_reserve(struct writer *writer);

/* ---- space.c: the caller does not ---- */

/* Lends most of the reserve to work that will free more than it takes, or ends the loan. */
void space_lend_reserve(struct writer *writer, bool lent);
/* The bytes that such a loan would free. */
uint64_t space_to_borrow(struct writer *writer, const nidus_snapshot *snapshot);

/* Whether a disk that was full has room again. If so, that trouble is over. */
bool space_has_returned(struct writer *writer);

/* The disk space that a checkpoint of the snapshot may need. */
uint64_t space_for_checkpoint(const nidus_snapshot *snapshot);

/* ---- pace.c ---- */

/* How many nanoseconds these checked commits must wait, so that indexes keep up with them. */
uint64_t pace_delay(struct writer *writer, nidus_commit *const *commits, size_t count);

/* Waits that long, or until the running merge ends. */
void pace_wait(struct writer *writer, nidus_commit *const *commits, size_t count);

/* ---- install.c: the caller holds `installing` ---- */

/* Writes the manifest, moves the store onto it, and removes the files that it leaves out. */
int writer_install(struct writer *writer, struct manifest *manifest, nidus_error *err);

/* Installs the current manifest's logs over other collections, which hold the same records. */
int writer_install_catalog(struct writer *writer, const struct manifest *current,
                           const struct catalog *catalog, nidus_error *err);

/* Removes the files that no manifest names. */
int writer_sweep(struct writer *writer, nidus_error *err);

/* The same, where a failure can be left to the next time. */
void writer_clean_up(struct writer *writer);

/* ---- checkpoint.c ---- */

/* Whether the log has reached `factor` times the size at which it is checkpointed. */
bool checkpoint_is_due(const nidus_store *store, const nidus_snapshot *snapshot, unsigned factor);

/* Whether the log is worth a checkpoint as soon as writes pause. */
bool checkpoint_is_near(const nidus_snapshot *snapshot);

/* Moves every commit so far from the log into a segment, if `factor` times the due size is there.
 */
int checkpoint_run(struct writer *writer, unsigned factor, nidus_error *err);

/* The last act of a writer: leaves a manifest that says where the commits end. */
int checkpoint_close(struct writer *writer, nidus_error *err);
/* When the log is to be checkpointed if no commit comes first, or WORKER_IDLE. */
uint64_t checkpoint_due_time(struct writer *writer);
uint64_t checkpointer_step(void *writer);

/* ---- merge.c ---- */

/* Does one round of the merging that is due, and tells whether there was any. */
int merge_run(struct writer *writer, bool *merged, nidus_error *err);
uint64_t merger_step(void *context);

/* Stops a running merge that the current manifest has made pointless, since an index can take long.
 * The caller holds `installing`. */
void merge_review(struct writer *writer);

#endif
