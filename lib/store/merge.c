/* Merges and compaction. They work on the manifest's collections, not on the current snapshot's,
 * and hold no lock that a commit or a checkpoint needs while they write their segment. */
#include "store/writer.h"

#include "store/merge_plan.h"

#include <inttypes.h>

enum { REST_AFTER_FAILURE = 4 /* times as long as the attempt took */ };
enum { MOST_FULL_LOGS = 5 };
#define LOAD_PAUSE (500 * MILLISECOND)

struct merge {
    struct writer *writer;
    nidus_snapshot *snapshot; /* while it is planned */
    struct manifest *sources; /* while it is carried out */
    struct rewrite rewrite;
    bool is_compaction;
    nidus_error *err;
    int rc;
};

static void write_segment(struct merge *merge)
{
    struct writer *writer = merge->writer;
    merge->rc =
        rewrite_write(&merge->rewrite, &writer->store->engine, merge->sources->store_id,
                      atomic_load(&writer->merge_output), &writer->merge_cancelled, merge->err);
}

static void *write_segment_gently(void *merge)
{
    thread_lower_priority();
    write_segment(merge);
    return NULL;
}

/* The writing gets a thread of its own, because priority cannot be raised again, and a thread
 * without it must not take the locks. */
static int write_in_background(struct merge *merge)
{
    if (!merge->writer->store->tuning.background) {
        write_segment(merge);
        return merge->rc;
    }
    pthread_t thread;
    const int rc = thread_start(&thread, "nidus-rewrite", write_segment_gently, merge, merge->err);
    if (rc != NIDUS_OK)
        return rc;
    pthread_join(thread, NULL);
    return merge->rc;
}

static int install(struct merge *merge)
{
    struct writer *writer = merge->writer;
    nidus_snapshot *now = store_current(writer->store);
    const struct manifest *manifest = now->manifest;
    struct catalog catalog = {0};
    int rc = rewrite_apply(&merge->rewrite, &manifest->catalog, manifest->store_id, &catalog,
                           merge->err);
    writer->switches_text = rewrite_has_stale_text(&merge->rewrite);
    if (rc == NIDUS_OK)
        rc = writer_install_catalog(writer, manifest, &catalog, merge->err);
    writer->switches_text = false;
    catalog_release(&catalog);
    nidus_snapshot_release(now);
    return rc;
}

void merge_review(struct writer *writer)
{
    if (writer->merge_rewrite != NULL &&
        rewrite_is_pointless(writer->merge_rewrite, &writer->durable->catalog))
        atomic_store(&writer->merge_cancelled, true);
}

/* A snapshot keeps its log alive, and with it every later one, so a long merge that held one would
 * keep all that is loaded meanwhile on the disk twice. */
static int let_go_of_logs(struct merge *merge)
{
    const struct manifest *manifest = merge->snapshot->manifest;
    const int rc = manifest_derive(manifest, &manifest->catalog, &merge->sources, merge->err);
    nidus_snapshot_release(merge->snapshot);
    merge->snapshot = NULL;
    return rc;
}

static void announce(struct merge *merge)
{
    struct writer *writer = merge->writer;
    rewrite_seal(&merge->rewrite);
    pthread_mutex_lock(&writer->installing);
    writer->merge_rewrite = &merge->rewrite;
    writer->merge_is_compaction = merge->is_compaction;
    atomic_store(&writer->merge_output, atomic_fetch_add(&writer->next_file, 1));
    atomic_store(&writer->merge_cancelled, false);
    if (atomic_load(&writer->closing))
        atomic_store(&writer->merge_cancelled, true);
    if (writer->durable->generation >= merge->sources->generation) /* newer than the plan */
        merge_review(writer);
    pthread_mutex_unlock(&writer->installing);
}

/* A merge that became pointless succeeds, so that the next is planned. */
static int carry_out(struct merge *merge)
{
    struct writer *writer = merge->writer;
    int rc = let_go_of_logs(merge);
    if (rc != NIDUS_OK)
        return rc;
    announce(merge);
    rc = write_in_background(merge);
    pthread_mutex_lock(&writer->installing);
    writer->merge_rewrite = NULL;
    atomic_store(&writer->merge_output, 0);
    if (rc == NIDUS_OK)
        rc = install(merge);
    if (rc != NIDUS_OK)
        writer_clean_up(writer);
    pthread_mutex_unlock(&writer->installing);
    if (rc != NIDUS_OK)
        return rc == NIDUS_BUSY && !atomic_load(&writer->closing) ? NIDUS_OK : rc;

    const struct segment *segment = merge->rewrite.segment;
    atomic_fetch_add(&writer->counters.merges, 1);
    store_log(&writer->store->options, NIDUS_LOG_DEBUG, "merged %" PRIu64 " bytes into %s",
              segment->identity.size, segment->file.name);
    return NIDUS_OK;
}

/* A merge leaves room for the next checkpoint, and an eighth for its own estimates to be off. */
static int find_room(const struct merge *merge, uint64_t borrowed, uint64_t *room)
{
    const int rc = fs_free_space(merge->writer->fs, room, merge->err);
    *room += min_u64(borrowed, UINT64_MAX - *room);
    *room -= min_u64(*room, *room / 8 + space_for_checkpoint(merge->snapshot));
    return rc;
}

static int plan_rescue(struct merge *merge, uint64_t borrowed)
{
    uint64_t room = 0;
    rewrite_free(&merge->rewrite);
    const int rc = find_room(merge, borrowed, &room);
    if (rc != NIDUS_OK)
        return rc;
    return merge_plan_rescue(merge->snapshot->manifest, room, &merge->rewrite, merge->err);
}

/* A merge that removes a whole file may borrow the reserve, since it will pay it back. That is the
 * last resort, because no data is added meanwhile. */
static int rescue(struct merge *merge, bool *merged)
{
    struct writer *writer = merge->writer;
    const nidus_error cause = *merge->err;
    int rc = plan_rescue(merge, 0);
    const bool borrowing = rc == NIDUS_OK && merge->rewrite.job_count == 0;
    if (borrowing)
        rc = plan_rescue(merge, space_to_borrow(writer, merge->snapshot));
    if (rc != NIDUS_OK)
        return rc;
    *merged = merge->rewrite.job_count > 0;
    if (!*merged) {
        *merge->err = cause;
        return cause.code;
    }

    if (borrowing)
        space_lend_reserve(writer, true);
    rc = carry_out(merge);
    if (borrowing)
        space_lend_reserve(writer, false);
    return rc;
}

static int merge_round(struct writer *writer, struct compaction *compaction, bool *merged,
                       nidus_error *err)
{
    struct merge merge = {.writer = writer,
                          .snapshot = store_current(writer->store),
                          .is_compaction = compaction != NULL,
                          .err = err};
    uint64_t room = 0;
    int rc = writer_check_unbroken(writer, err);
    if (rc == NIDUS_OK)
        rc = find_room(&merge, 0, &room);
    if (rc == NIDUS_OK)
        rc = merge_plan(writer->store, merge.snapshot->manifest, compaction, room,
                        &writer->merge_turn, &merge.rewrite, err);
    *merged = rc == NIDUS_OK && merge.rewrite.job_count > 0;
    if (*merged)
        rc = carry_out(&merge);
    else if (rc == NIDUS_NO_SPACE)
        rc = rescue(&merge, merged);
    rewrite_free(&merge.rewrite);
    manifest_release(merge.sources);
    nidus_snapshot_release(merge.snapshot);
    return rc;
}

int merge_run(struct writer *writer, bool *merged, nidus_error *err)
{
    *merged = false;
    if (!atomic_load(&writer->begun))
        return NIDUS_OK;
    pthread_mutex_lock(&writer->merging);
    const int rc = merge_round(writer, NULL, merged, err);
    pthread_mutex_unlock(&writer->merging);
    return rc;
}

/* A merge that starts early in a bulk load is soon done over, so it gives the load time to end. The
 * count of logs starts again only when merges have caught up. */
static bool makes_way(struct writer *writer, uint64_t now)
{
    const unsigned full_logs = atomic_load(&writer->full_logs);
    return atomic_load(&writer->compactions) > 0 ||
           (full_logs > 0 && full_logs <= MOST_FULL_LOGS &&
            now < atomic_load(&writer->last_commit_time) + LOAD_PAUSE);
}

uint64_t merger_step(void *context)
{
    struct writer *writer = context;
    bool merged = false;
    nidus_error err;
    const uint64_t start = clock_now();
    if (makes_way(writer, start))
        return start + LOAD_PAUSE;
    const int rc = merge_run(writer, &merged, &err);
    if (rc != NIDUS_OK || !merged)
        atomic_store(&writer->full_logs, 0);
    if (rc != NIDUS_OK) {
        const uint64_t now = clock_now();
        return max_u64(writer_background_failed(writer, WORK_MERGE, &err),
                       now + REST_AFTER_FAILURE * (now - start));
    }
    writer_background_succeeded(writer, WORK_MERGE);
    return merged ? clock_now() : WORKER_IDLE;
}

static int find_scope(nidus_store *store, nidus_bytes name, struct compaction *out,
                      nidus_error *err)
{
    *out = (struct compaction){.everything = name.data == NULL};
    if (out->everything)
        return NIDUS_OK;
    nidus_snapshot *snapshot = store_current(store);
    const struct collection *collection = NULL;
    const int rc = snapshot_find_sound(snapshot, name, &collection, err);
    if (rc == NIDUS_OK)
        out->collection = collection->id;
    nidus_snapshot_release(snapshot);
    return rc;
}

static int compact(struct writer *writer, struct compaction *compaction, nidus_error *err)
{
    int rc = checkpoint_run(writer, 0, err);
    compaction->horizon = atomic_load(&writer->next_file);
    for (bool merged = true; rc == NIDUS_OK && merged;)
        rc = merge_round(writer, compaction, &merged, err);

    /* Installing a manifest lets a failure to remove files pass. Here it matters. */
    pthread_mutex_lock(&writer->installing);
    if (rc == NIDUS_OK)
        rc = writer_sweep(writer, err);
    if (rc == NIDUS_OK)
        head_store(&writer->head, HEAD_COMPACTED, writer->durable->generation);
    pthread_mutex_unlock(&writer->installing);
    if (rc == NIDUS_OK && compaction->lacked_room)
        return error_set(err, NIDUS_NO_SPACE,
                         "dead records are gone, but the disk has no room for an index");
    return rc;
}

/* The compaction would do that work over, and covers all that it was for. */
static void cancel_needless_merge(struct writer *writer, const struct compaction *compaction)
{
    pthread_mutex_lock(&writer->installing);
    if (writer->merge_rewrite != NULL && !writer->merge_is_compaction &&
        rewrite_would_be_redone(writer->merge_rewrite,
                                compaction->everything ? NULL : &compaction->collection))
        atomic_store(&writer->merge_cancelled, true);
    pthread_mutex_unlock(&writer->installing);
}

int nidus_compact(nidus_store *store, nidus_bytes collection, nidus_error *err)
{
    struct writer *writer = NULL;
    struct compaction compaction;
    int rc = writer_of(store, &writer, err);
    if (rc == NIDUS_OK)
        rc = find_scope(store, collection, &compaction, err);
    if (rc != NIDUS_OK)
        return rc;
    atomic_fetch_add(&writer->compactions, 1);
    cancel_needless_merge(writer, &compaction);
    pthread_mutex_lock(&writer->merging);
    rc = compact(writer, &compaction, err);
    pthread_mutex_unlock(&writer->merging);
    atomic_fetch_sub(&writer->compactions, 1);
    worker_wake(&writer->merger);
    return rc;
}
