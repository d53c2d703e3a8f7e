#include "store/replay.h"

#include "store/change.h"

#include <inttypes.h>

struct position replay_start(const struct manifest *manifest)
{
    return (struct position){.seq = manifest->facts.seq, .synced_seq = manifest->facts.seq};
}

int replay_missing(const struct manifest *manifest, const struct position *position,
                   nidus_error *err)
{
    const uint64_t seq = position->seq + 1;
    if (position->span == manifest->span_count)
        return error_set(err, NIDUS_CORRUPT, "%s is damaged: no log holds commit %" PRIu64,
                         NAME_MANIFEST, seq);
    if (position->log == NULL)
        return error_set(err, NIDUS_CORRUPT,
                         "%s is missing or damaged: it starts with commit %" PRIu64,
                         file_name(FILE_LOG, manifest->spans[position->span].number).text, seq);
    return error_set(err, NIDUS_CORRUPT, "%s is damaged: commit %" PRIu64 " cannot be read",
                     position->log->file.name, seq);
}

static int enter(const struct manifest *manifest, struct position *position, struct log *log,
                 nidus_error *err)
{
    if (log == NULL)
        return replay_missing(manifest, position, err);
    position->log = log;
    position->offset = LOG_START;
    return NIDUS_OK;
}

/* Reads the next frame of the current span that is not a seal. */
static int read_in_span(const struct manifest *manifest, struct position *position,
                        struct log_frame *out, nidus_error *err)
{
    int rc = NIDUS_OK;
    if (position->log == NULL)
        rc = enter(manifest, position, manifest->spans[position->span].log, err);
    while (rc == NIDUS_OK) {
        rc = log_read(position->log, position->offset, out, err);
        if (out->kind != LOG_SEAL)
            break;
        struct log *next = NULL;
        rc = log_open_next(position->log, out, &next, err);
        if (rc == NIDUS_OK)
            rc = enter(manifest, position, next, err);
        position->synced_seq = max_u64(position->synced_seq, out->synced_seq);
    }
    return rc;
}

int replay_next(const struct manifest *manifest, struct position *position, struct log_frame *out,
                nidus_error *err)
{
    *out = (struct log_frame){.kind = LOG_NO_FRAME};
    if (position->span == manifest->span_count)
        return NIDUS_OK;
    const uint64_t last_seq = manifest->spans[position->span].last_seq;
    const int rc = read_in_span(manifest, position, out, err);
    if (rc != NIDUS_OK || (out->kind == LOG_NO_FRAME && last_seq == SPAN_OPEN))
        return rc;
    if (out->kind == LOG_NO_FRAME || out->seq != position->seq + 1)
        return replay_missing(manifest, position, err);

    position->seq = out->seq;
    position->offset += log_frame_size(out);
    position->synced_seq = max_u64(position->synced_seq, out->synced_seq);
    if (position->seq == last_seq)
        *position =
            (struct position){.span = position->span + 1, .seq = last_seq, .synced_seq = last_seq};
    return NIDUS_OK;
}

int replay_until(nidus_snapshot *draft, struct position *position, uint64_t target,
                 nidus_error *err)
{
    while (position->seq < target) {
        struct position next = *position;
        struct log_frame commit;
        int rc = replay_next(draft->manifest, &next, &commit, err);
        if (rc != NIDUS_OK || commit.kind == LOG_NO_FRAME) {
            *position = next;
            return rc;
        }
        rc = change_replay(draft, &commit, err);
        if (rc != NIDUS_OK)
            return rc == NIDUS_CORRUPT ? replay_missing(draft->manifest, position, err) : rc;
        *position = next;
    }
    return NIDUS_OK;
}

int replay_exactly(nidus_snapshot *draft, struct position *position, uint64_t target,
                   nidus_error *err)
{
    const int rc = replay_until(draft, position, target, err);
    if (rc == NIDUS_OK && position->seq < target)
        return replay_missing(draft->manifest, position, err);
    return rc;
}

static int search_log(struct log *log, uint64_t offset, const struct position *position,
                      struct remains *remains, nidus_error *err)
{
    /* A log that follows a seal has no frame unless that seal was synced. */
    const bool successor = position->log != NULL && log != position->log &&
                           log->header.value[LOG_PREDECESSOR] == position->log->header.number;
    for (;;) {
        struct log_frame frame;
        const int rc = log_search(log, &offset, &frame, err);
        if (frame.kind == LOG_NO_FRAME)
            return rc;
        remains->damage |= successor || (log == position->log && frame.synced_seq > position->seq);
        remains->last_seq = max_u64(remains->last_seq, frame.seq);
        offset += log_frame_size(&frame);
    }
}

static int search_later_logs(struct fs *fs, const struct manifest *manifest,
                             const struct position *position, struct remains *remains,
                             nidus_error *err)
{
    const uint64_t current = position->log != NULL ? position->log->header.number
                                                   : manifest->spans[position->span].number;
    struct buffer names = {0};
    int rc = fs_list(fs, &names, err);
    for (const char *name = NULL; rc == NIDUS_OK && (name = fs_list_next(&names, name));) {
        enum file_kind kind;
        uint64_t number = 0;
        if (!file_name_parse(name, &kind, &number) || kind != FILE_LOG || number <= current)
            continue;
        struct log *log = NULL;
        rc = log_open(fs, manifest->store_id, number, &log, err);
        if (rc == NIDUS_OK)
            rc = search_log(log, LOG_START, position, remains, err);
        else if (rc == NIDUS_CORRUPT)
            rc = NIDUS_OK; /* a log that was being created */
        log_release(log);
    }
    buffer_free(&names);
    return rc;
}

int replay_find_remains(struct fs *fs, const struct manifest *manifest,
                        const struct position *position, struct remains *out, nidus_error *err)
{
    *out = (struct remains){.last_seq = position->seq};
    if (position->span == manifest->span_count)
        return NIDUS_OK;
    int rc = NIDUS_OK;
    if (position->log != NULL)
        rc = search_log(position->log, position->offset, position, out, err);
    return rc != NIDUS_OK ? rc : search_later_logs(fs, manifest, position, out, err);
}
