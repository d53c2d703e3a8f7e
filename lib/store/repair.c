/* A repair is a checkpoint that also rewrites the damaged segments, from the records that can
 * still be read in them and the commits before the first damaged one.
 *
 * Its first manifest is marked `repairing` until the damaged files have been set aside, so that
 * nothing removes them if the repair is interrupted.
 */
#include "store/care.h"

#include "store/directory.h"
#include "store/fold.h"
#include "store/load.h"
#include "store/salvage.h"
#include "store/store.h"

#include <inttypes.h>

struct repair {
    const struct engine *engine;
    const nidus_options *options;
    struct manifest *old; /* NULL if neither manifest can be read */
    struct manifest *repaired;
    bool log_damaged;
    bool lost;
    nidus_error *err;
};

static int replay_up_to(struct repair *repair, uint64_t seq, nidus_snapshot **out,
                        struct position *position)
{
    nidus_snapshot_release(*out);
    *out = NULL;
    *position = replay_start(repair->old);
    const int rc = snapshot_new(repair->engine, repair->old, out, repair->err);
    return rc != NIDUS_OK ? rc : replay_until(*out, position, seq, repair->err);
}

static int find_lost_commits(struct repair *repair, const struct position *end)
{
    struct fs *fs = repair->engine->fs;
    struct remains remains = {0};
    struct head head;
    int rc = head_open(fs, false, &head, repair->err);
    const uint64_t synced = load_synced_by_head(&head, repair->old);
    /* Only these show for certain where the commits ended. */
    const size_t spans = repair->old->span_count;
    const bool end_known = (head.state == HEAD_CURRENT && synced > 0) || spans == 0 ||
                           repair->old->spans[spans - 1].last_seq != SPAN_OPEN;
    head_close(&head);
    if (rc == NIDUS_OK)
        rc = replay_find_remains(fs, repair->old, end, &remains, repair->err);
    repair->log_damaged |= remains.damage || synced > end->seq;
    if (rc != NIDUS_OK || !repair->log_damaged)
        return rc;

    repair->lost = true;
    const uint64_t last =
        max_u64(max_u64(remains.last_seq, synced), manifest_last_closed_seq(repair->old));
    if (last > end->seq)
        store_log(repair->options, NIDUS_LOG_WARNING, "lost commits %" PRIu64 " to %s%" PRIu64,
                  end->seq + 1, end_known ? "" : "at least ", last);
    else
        store_log(repair->options, NIDUS_LOG_WARNING, "lost any commits after %" PRIu64, end->seq);
    return NIDUS_OK;
}

/* Commits after a damaged one are given up too, since they may depend on it. */
static int replay_sound_prefix(struct repair *repair, nidus_snapshot **out)
{
    struct position end;
    int rc = replay_up_to(repair, REPLAY_ALL, out, &end);
    if (rc == NIDUS_CORRUPT) {
        struct position ignored;
        repair->log_damaged = true;
        rc = replay_up_to(repair, end.seq, out, &ignored); /* the last may be half applied */
    }
    return rc != NIDUS_OK ? rc : find_lost_commits(repair, &end);
}

static int rebuild(struct repair *repair, uint64_t number)
{
    nidus_error *err = repair->err;
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < repair->old->segment_count; i++) {
        rc = segment_verify(repair->old->segments[i], err);
        rc = rc == NIDUS_CORRUPT ? NIDUS_OK : rc; /* it is now marked as damaged */
    }
    nidus_snapshot *snapshot = NULL;
    uint64_t lost_records = 0;
    if (rc == NIDUS_OK)
        rc = replay_sound_prefix(repair, &snapshot);
    if (rc == NIDUS_OK)
        rc = salvage_records(snapshot, repair->options, &lost_records, err);
    if (rc == NIDUS_OK)
        rc = fold_snapshot(snapshot, FOLD_TAILS_AND_DAMAGED_SEGMENTS, repair->engine->fs, number,
                           &repair->repaired, err);
    repair->lost |= lost_records > 0;
    nidus_snapshot_release(snapshot);
    return rc;
}

/* Only a manifest says which records are dead and whose they are, so nothing can be kept. */
static int start_afresh(struct repair *repair)
{
    static const char *const names[] = {NAME_MANIFEST, NAME_MANIFEST_COPY};
    repair->lost = true;
    store_log(repair->options, NIDUS_LOG_WARNING,
              "lost every record: neither manifest can be read, so the store starts empty");
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < COUNT_OF(names); i++) {
        struct fs_stat status;
        if (fs_stat(repair->engine->fs, names[i], &status, repair->err) != NIDUS_NOT_FOUND)
            rc = directory_set_aside(repair->engine->fs, names[i], repair->err);
    }
    return rc != NIDUS_OK ? rc : manifest_first(&repair->repaired, repair->err);
}

static enum sweep_verdict judge(const void *context, enum file_kind kind, uint64_t number)
{
    const struct repair *repair = context;
    const struct manifest *old = repair->old;
    if (manifest_names(repair->repaired, kind, number))
        return SWEEP_KEEP;
    bool aside = old == NULL || old->facts.repairing || (kind == FILE_LOG && repair->log_damaged);
    if (!aside && kind == FILE_SEGMENT && manifest_names(old, kind, number))
        aside = atomic_load(&old->segments[manifest_find_segment(old, number)]->file.damaged);
    if (aside)
        store_log(repair->options, NIDUS_LOG_WARNING, "set %s aside, under a name with %s in it",
                  file_name(kind, number).text, SUFFIX_ASIDE);
    return aside ? SWEEP_SET_ASIDE : SWEEP_REMOVE;
}

static int install(struct repair *repair, uint64_t next_file)
{
    struct fs *fs = repair->engine->fs;
    struct manifest *manifest = repair->repaired;
    manifest->facts.epoch = manifest->generation;
    manifest->facts.next_file = next_file;
    manifest->facts.repairing = true;
    int rc = manifest_write(fs, manifest, repair->err);
    if (rc == NIDUS_OK)
        rc = fs_unlink(fs, NAME_HEAD, repair->err); /* it may count commits that are gone */
    if (rc == NIDUS_OK)
        rc = directory_sweep(fs, judge, repair, repair->err);
    manifest->generation++;
    manifest->facts.repairing = false;
    return rc != NIDUS_OK ? rc : manifest_write(fs, manifest, repair->err);
}

static int repair_damage(struct repair *repair)
{
    struct fs *fs = repair->engine->fs;
    uint64_t number = 0;
    int rc = directory_next_number(fs, &number, repair->err);
    if (rc == NIDUS_OK)
        rc = manifest_load(fs, &repair->old, repair->err);
    if (rc == NIDUS_OK) {
        number = max_u64(number, repair->old->facts.next_file);
        rc = rebuild(repair, number);
    } else if (rc == NIDUS_CORRUPT || rc == NIDUS_NOT_FOUND) {
        rc = start_afresh(repair);
    }
    return rc != NIDUS_OK ? rc : install(repair, number + 1);
}

int store_repair(const struct engine *engine, const nidus_options *options, bool *lost,
                 nidus_error *err)
{
    *lost = false;
    int rc = fs_lock(engine->fs, err);
    if (rc == NIDUS_OK)
        rc = store_verify(engine, options, err);
    if (rc != NIDUS_CORRUPT)
        return rc;

    struct repair repair = {.engine = engine, .options = options, .err = err};
    rc = repair_damage(&repair);
    *lost = repair.lost;
    manifest_release(repair.repaired);
    manifest_release(repair.old);
    if (rc == NIDUS_OK && !*lost)
        store_log(options, NIDUS_LOG_INFO, "repaired the store; nothing was lost");
    return rc != NIDUS_OK ? rc : store_verify(engine, options, err);
}
