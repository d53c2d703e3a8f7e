/* Verifying works as a reader does, so it needs no lock and can run beside the writer. */
#include "store/care.h"

#include "store/load.h"
#include "store/store.h"

#include <inttypes.h>

struct verifier {
    const nidus_options *options;
    size_t findings;
    nidus_error first;
};

/* Reports damage and goes on. Any other failure is returned. */
static int note(struct verifier *verifier, int rc, const nidus_error *err)
{
    if (rc != NIDUS_CORRUPT)
        return rc;
    if (verifier->findings++ == 0)
        verifier->first = *err;
    store_log(verifier->options, NIDUS_LOG_ERROR, "%s", err->message);
    return NIDUS_OK;
}

/* A crash while the store was being created can leave one manifest without the other. */
static int check_missing_manifest(struct fs *fs, nidus_error *err)
{
    struct manifest_file other;
    nidus_error cause;
    const int rc = manifest_file_read_either(fs, &other, &cause);
    buffer_free(&other.body);
    if (rc == NIDUS_OK && other.header.number == FIRST_GENERATION)
        return NIDUS_OK;
    if (rc != NIDUS_IO && rc != NIDUS_NO_SPACE)
        return err->code = NIDUS_CORRUPT;
    *err = cause;
    return rc;
}

static int verify_manifest_file(struct verifier *verifier, struct fs *fs, const char *name,
                                nidus_error *err)
{
    struct manifest_file file;
    int rc = manifest_file_read(fs, name, &file, err);
    buffer_free(&file.body);
    if (rc == NIDUS_NOT_FOUND)
        rc = check_missing_manifest(fs, err);
    return note(verifier, rc, err);
}

/* A head may be missing or stale. */
static int verify_head(struct verifier *verifier, struct fs *fs, nidus_error *err)
{
    struct head head;
    int rc = head_open(fs, false, &head, err);
    if (rc == NIDUS_OK && head.state == HEAD_DAMAGED)
        rc = error_damaged(err, NAME_HEAD, "it fails its checks; the next writer replaces it");
    head_close(&head);
    return note(verifier, rc, err);
}

static void name_victims(const struct verifier *verifier, const struct manifest *manifest)
{
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(&manifest->catalog, &walk));) {
        for (size_t i = 0; i < each->slice_count; i++) {
            const struct part *part = each->slices[i].part;
            nidus_error err;
            if (atomic_load(&part->segment->file.damaged) && part_verify(part, &err) != NIDUS_OK)
                store_log(verifier->options, NIDUS_LOG_ERROR, "collection %s is affected: %s",
                          quote(collection_name(each)).text, err.message);
        }
    }
}

static int verify_segments(struct verifier *verifier, const struct manifest *manifest,
                           nidus_error *err)
{
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < manifest->segment_count; i++)
        rc = note(verifier, segment_verify(manifest->segments[i], err), err);
    if (rc == NIDUS_OK)
        name_victims(verifier, manifest);
    return rc;
}

/* Damage to the log does not keep the segments from being checked. */
static int verify_without_log(struct verifier *verifier, struct fs *fs, nidus_error *err)
{
    struct manifest *manifest = NULL;
    int rc = manifest_load(fs, &manifest, err);
    if (rc == NIDUS_OK)
        rc = verify_segments(verifier, manifest, err);
    manifest_release(manifest);
    return rc == NIDUS_CORRUPT || rc == NIDUS_NOT_FOUND ? NIDUS_OK : rc; /* already reported */
}

static int verify_contents(struct verifier *verifier, const struct engine *engine, uint64_t *seq,
                           nidus_error *err)
{
    struct loaded loaded;
    int rc = load_store(engine, LOAD_AUDITOR, NULL, &loaded, err);
    if (rc == NIDUS_CORRUPT) {
        note(verifier, rc, err);
        return verify_without_log(verifier, engine->fs, err);
    }
    if (rc != NIDUS_OK)
        return rc;
    *seq = loaded.snapshot->seq;
    rc = verify_segments(verifier, loaded.snapshot->manifest, err);
    load_release(&loaded);
    return rc;
}

int store_verify(const struct engine *engine, const nidus_options *options, nidus_error *err)
{
    struct verifier verifier = {.options = options};
    uint64_t seq = 0;
    int rc = verify_manifest_file(&verifier, engine->fs, NAME_MANIFEST, err);
    if (rc == NIDUS_OK)
        rc = verify_manifest_file(&verifier, engine->fs, NAME_MANIFEST_COPY, err);
    if (rc == NIDUS_OK)
        rc = verify_head(&verifier, engine->fs, err);
    if (rc == NIDUS_OK)
        rc = verify_contents(&verifier, engine, &seq, err);
    if (rc != NIDUS_OK)
        return rc;
    if (verifier.findings > 0)
        return error_set(err, NIDUS_CORRUPT, "%s%s", verifier.first.message,
                         verifier.findings > 1 ? "; and there is more" : "");
    store_log(options, NIDUS_LOG_INFO, "the store is sound, up to commit %" PRIu64, seq);
    return NIDUS_OK;
}
