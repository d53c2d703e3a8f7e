/* Moving the writer onto a new manifest. */
#include "store/writer.h"

#include "base/spill.h"
#include "store/directory.h"

struct keep {
    struct writer *writer;
    const struct manifest *current;
};

static enum sweep_verdict judge(const void *context, enum file_kind kind, uint64_t number)
{
    const struct keep *keep = context;
    const bool needed = manifest_names(keep->writer->durable, kind, number) ||
                        manifest_names(keep->current, kind, number) ||
                        number == atomic_load(&keep->writer->merge_output);
    return needed ? SWEEP_KEEP : SWEEP_REMOVE;
}

int writer_sweep(struct writer *writer, nidus_error *err)
{
    int rc = writer_check_unbroken(writer, err);
    if (rc != NIDUS_OK)
        return rc;
    nidus_snapshot *snapshot = store_current(writer->store);
    const struct keep keep = {writer, snapshot->manifest};
    rc = directory_sweep(writer->fs, judge, &keep, err);
    nidus_snapshot_release(snapshot);
    return rc;
}

void writer_clean_up(struct writer *writer)
{
    nidus_error ignored;
    (void)writer_sweep(writer, &ignored);
}

static int replay_to_current(struct writer *writer, nidus_snapshot *draft,
                             struct position *position, nidus_error *err)
{
    nidus_snapshot *current = store_current(writer->store);
    const uint64_t seq = current->seq;
    nidus_snapshot_release(current);
    return replay_exactly(draft, position, seq, err);
}

/* Most of the log is replayed while commits go on, and only the last of it while they wait. */
static int switch_snapshot(struct writer *writer, nidus_snapshot **draft, struct position *position,
                           nidus_error *err)
{
    int rc = replay_to_current(writer, *draft, position, err);
    pthread_mutex_lock(&writer->committing);
    if (rc == NIDUS_OK)
        rc = replay_to_current(writer, *draft, position, err);
    if (rc == NIDUS_OK)
        *draft = store_exchange(writer->store, *draft);
    pthread_mutex_unlock(&writer->committing);
    return rc;
}

static int install(struct writer *writer, struct manifest *manifest, nidus_error *err)
{
    manifest->generation = writer->durable->generation + 1;
    manifest->facts.next_file = atomic_load(&writer->next_file);
    struct position position = replay_start(manifest);
    nidus_snapshot *draft = NULL;
    int rc = writer_check_unbroken(writer, err);
    if (rc == NIDUS_OK)
        rc = snapshot_new(&writer->store->engine, manifest, &draft, err);
    if (rc == NIDUS_OK)
        rc = replay_to_current(writer, draft, &position, err);
    if (rc == NIDUS_OK)
        rc = manifest_write(writer->fs, manifest, err);
    if (rc == NIDUS_OK) {
        manifest_release(writer->durable);
        writer->durable = manifest_retain(manifest);
        head_store(&writer->head, HEAD_GENERATION, manifest->generation);
        if (writer->switches_text)
            head_store(&writer->head, HEAD_COMPACTED, manifest->generation);
        rc = switch_snapshot(writer, &draft, &position, err);
    }
    nidus_snapshot_release(draft);
    if (rc == NIDUS_OK)
        writer_clean_up(writer);
    return rc;
}

int writer_install(struct writer *writer, struct manifest *manifest, nidus_error *err)
{
    struct fs *outer = spill_to(writer->fs);
    const int rc = install(writer, manifest, err);
    spill_to(outer);
    return rc;
}

int writer_install_catalog(struct writer *writer, const struct manifest *current,
                           const struct catalog *catalog, nidus_error *err)
{
    struct manifest *manifest = NULL;
    int rc = manifest_derive(current, catalog, &manifest, err);
    if (rc == NIDUS_OK)
        rc = manifest_copy_spans(manifest, current, SPAN_OPEN, err);
    if (rc == NIDUS_OK)
        rc = writer_install(writer, manifest, err);
    manifest_release(manifest);
    return rc;
}
