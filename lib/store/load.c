#include "store/load.h"

#include "store/directory.h"

void load_release(struct loaded *loaded)
{
    nidus_snapshot_release(loaded->snapshot);
    head_close(&loaded->head);
    *loaded = (struct loaded){0};
}

/* A head from a later writer than the manifest's was left behind when older files were restored. */
static bool head_belongs(const struct head *head, const struct manifest *manifest)
{
    return head->state >= HEAD_STALE && head->store_id == manifest->store_id &&
           head->words[HEAD_EPOCH] <= manifest->facts.epoch;
}

uint64_t load_synced_by_head(const struct head *head, const struct manifest *manifest)
{
    if (!head_belongs(head, manifest))
        return 0;
    /* A stale head may have been copied a moment after the log, so its last sync is not held
     * against the log. */
    return head->words[head->state == HEAD_CURRENT ? HEAD_SYNCED : HEAD_SETTLED];
}

/* Gives generation 0 if the directory is not a store yet. */
static int read_manifest_file(struct fs *fs, struct manifest_file *file, nidus_error *err)
{
    int rc = manifest_file_read_either(fs, file, err);
    if (rc != NIDUS_NOT_FOUND)
        return rc;
    bool is_store = false;
    rc = directory_examine(fs, &is_store, err);
    if (rc != NIDUS_OK || !is_store)
        return rc;
    rc = manifest_file_read_either(fs, file, err); /* it may have just been created */
    return rc == NIDUS_NOT_FOUND ? (err->code = NIDUS_CORRUPT) : rc;
}

static int load_manifest(const struct engine *engine, const struct manifest *previous,
                         struct loaded *loaded, uint64_t *generation, nidus_error *err)
{
    struct manifest_file file;
    struct manifest *manifest = NULL;
    int rc = read_manifest_file(engine->fs, &file, err);
    *generation = rc == NIDUS_OK ? file.header.number : 0;
    if (*generation != 0)
        rc = manifest_decode(engine->fs, &file, previous, &manifest, err);
    else if (rc == NIDUS_OK && (manifest = manifest_new()) == NULL)
        rc = error_no_memory(err);
    buffer_free(&file.body);
    if (rc == NIDUS_OK)
        rc = snapshot_new(engine, manifest, &loaded->snapshot, err);
    manifest_release(manifest);
    return rc;
}

/* Takes the valid frames, and tells a torn write after them from damage. */
static int replay_valid_prefix(struct loaded *loaded, nidus_error *err)
{
    nidus_snapshot *draft = loaded->snapshot;
    struct position *position = &loaded->position;
    struct remains remains = {0};
    int rc = replay_until(draft, position, REPLAY_ALL, err);
    if (rc == NIDUS_OK)
        rc = replay_find_remains(draft->engine->fs, draft->manifest, position, &remains, err);

    /* They may be the work of a live writer, and then the frames before them are there now. */
    uint64_t known = load_synced_by_head(&loaded->head, draft->manifest);
    if (remains.damage)
        known = max_u64(known, position->seq + 1);
    return rc != NIDUS_OK ? rc : replay_exactly(draft, position, known, err);
}

static int replay_logs(struct loaded *loaded, enum load_role role, nidus_error *err)
{
    const struct manifest *manifest = loaded->snapshot->manifest;
    loaded->position = replay_start(manifest);
    loaded->head_is_ours =
        loaded->head.state == HEAD_CURRENT && head_belongs(&loaded->head, manifest);
    if (role != LOAD_READER || !loaded->head_is_ours)
        return replay_valid_prefix(loaded, err);

    /* This is read after the manifest, which may lack parts that the latest commits emptied. */
    uint64_t published = 0;
    if (!head_load(&loaded->head, HEAD_PUBLISHED, &published))
        return replay_valid_prefix(loaded, err);
    const uint64_t target = max_u64(published, manifest_last_closed_seq(manifest));
    return replay_exactly(loaded->snapshot, &loaded->position, target, err);
}

static bool lacks_a_file(const struct manifest *manifest)
{
    bool lacking = false;
    for (size_t i = 0; i < manifest->segment_count; i++)
        lacking |= manifest->segments[i]->missing;
    for (size_t i = 0; i < manifest->span_count; i++)
        lacking |= manifest->spans[i].log == NULL;
    return lacking;
}

/* A file that has gone is no damage if a newer manifest has come. */
static int check_superseded(struct fs *fs, uint64_t generation, bool *superseded, nidus_error *err)
{
    struct manifest_file file;
    nidus_error cause;
    const int rc = manifest_file_read_either(fs, &file, &cause);
    buffer_free(&file.body);
    *superseded = rc == NIDUS_OK && file.header.number != generation;
    if (rc != NIDUS_IO && rc != NIDUS_NO_SPACE)
        return NIDUS_OK;
    *err = cause;
    return rc;
}

static int load_once(const struct engine *engine, enum load_role role,
                     const struct manifest *previous, struct loaded *out, bool *again,
                     nidus_error *err)
{
    uint64_t generation = 0;
    int rc = head_open(engine->fs, role == LOAD_WRITER, &out->head, err);
    if (rc == NIDUS_OK)
        rc = load_manifest(engine, previous, out, &generation, err);
    if (rc == NIDUS_OK)
        rc = replay_logs(out, role, err);
    if (role == LOAD_WRITER)
        return rc;

    if (rc == NIDUS_CORRUPT || (rc == NIDUS_OK && lacks_a_file(out->snapshot->manifest))) {
        const int checked = check_superseded(engine->fs, generation, again, err);
        if (checked != NIDUS_OK)
            return checked;
    }
    /* A writer that began meanwhile may have appended commits that it has not published. */
    if (rc == NIDUS_OK && !out->head_is_ours && !*again)
        rc = head_check_replaced(&out->head, engine->fs, again, err);
    return rc;
}

int load_store(const struct engine *engine, enum load_role role, const struct manifest *previous,
               struct loaded *out, nidus_error *err)
{
    for (;;) {
        bool again = false;
        *out = (struct loaded){0};
        const int rc = load_once(engine, role, previous, out, &again, err);
        if (rc != NIDUS_OK || again)
            load_release(out);
        if (!again)
            return rc;
    }
}
