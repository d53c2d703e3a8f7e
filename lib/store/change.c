#include "store/change.h"

#include "filter/indexer.h"
#include "store/settings.h"
#include "text/builder.h"

enum { ROW_BYTES_PER_RANGE_BYTE = 8 /* what a chunk's row takes besides its vector */ };

struct applier {
    nidus_snapshot *draft;
    struct reader reader;
    bool replaying;
    struct change_effect effect;
    nidus_error *err;
};

void change_begin(struct buffer *out, enum change_kind kind, nidus_bytes collection)
{
    buffer_append_u32(out, kind);
    buffer_append_sized(out, collection);
    buffer_align(out, RECORD_ALIGNMENT);
}

static int malformed(struct applier *applier)
{
    return error_set(applier->err, NIDUS_CORRUPT, "a commit makes no sense");
}

/* A payload's size is a multiple of the alignment, so what is left tells where we are. */
static void skip_padding(struct reader *reader)
{
    reader_bytes(reader, reader->left % RECORD_ALIGNMENT);
}

static int apply_create(struct applier *applier, nidus_bytes name)
{
    nidus_snapshot *draft = applier->draft;
    nidus_settings settings;
    if (!settings_decode(&applier->reader, &settings) || catalog_find(&draft->catalog, name))
        return malformed(applier);
    struct collection *collection = collection_new(draft->next_collection++, name, &settings);
    if (collection == NULL)
        return error_no_memory(applier->err);
    return catalog_insert(&draft->catalog, collection, applier->err);
}

static int apply_set_dim(struct applier *applier, struct collection *collection)
{
    const uint32_t dim = reader_u32(&applier->reader);
    if (collection->settings.dim != 0 || dim > NIDUS_MAX_DIM)
        return malformed(applier);
    collection->settings.dim = dim;
    return NIDUS_OK;
}

static int apply_configure(struct applier *applier, struct collection *collection)
{
    nidus_settings given;
    if (!settings_decode(&applier->reader, &given))
        return malformed(applier);
    collection->settings = settings_configured(&collection->settings, &given);
    applier->draft->backlog.reconfigured = true;
    return NIDUS_OK;
}

static void apply_clear(struct applier *applier, struct collection *collection)
{
    while (collection->slice_count > 0) {
        const struct slice *last = &collection->slices[collection->slice_count - 1];
        applier->effect.killed += last->live_records;
        applier->draft->backlog.freed_bytes += last->live_weight;
        collection_remove_slice(collection, collection->slice_count - 1);
    }
}

static int replace_blob(struct applier *applier, struct blob **blob, nidus_bytes bytes)
{
    blob_release(*blob);
    *blob = NULL;
    return blob_append(blob, bytes) ? NIDUS_OK : error_no_memory(applier->err);
}

static int apply_rename(struct applier *applier, struct collection *collection, nidus_bytes name)
{
    struct catalog *catalog = &applier->draft->catalog;
    const nidus_bytes to = reader_sized(&applier->reader);
    if (applier->reader.failed || catalog_find(catalog, to) != NULL)
        return malformed(applier);

    collection_retain(collection);
    int rc = catalog_remove(catalog, name, applier->err);
    if (rc == NIDUS_OK)
        rc = replace_blob(applier, &collection->name, to);
    if (rc == NIDUS_OK)
        return catalog_insert(catalog, collection, applier->err);
    collection_release(collection);
    return rc;
}

static int kill(struct applier *applier, struct collection *collection, nidus_bytes key,
                uint64_t hash)
{
    uint64_t weight = 0;
    const int rc =
        collection_kill(collection, key, hash, applier->replaying, &weight, applier->err);
    applier->effect.killed += weight > 0;
    applier->draft->backlog.freed_bytes += weight;
    applier->draft->backlog.records++;
    return rc;
}

static int put_record(struct applier *applier, struct collection *collection)
{
    const uint8_t *encoded = record_skip(&applier->reader);
    if (encoded == NULL)
        return malformed(applier);
    const struct record record = record_decode(encoded);
    const nidus_settings *settings = &collection->settings;
    if (record.vector.size != record_rows(&record) * vector_bytes(settings->metric, settings->dim))
        return malformed(applier);

    applier->draft->backlog.index_bytes += indexer_most_bytes(1, record.attrs.size) +
                                           text_index_most_bytes(record.text.size) +
                                           record.chunks.size * ROW_BYTES_PER_RANGE_BYTE;
    const uint64_t hash = snapshot_hash(applier->draft, record.key);
    const int rc = kill(applier, collection, record.key, hash);
    return rc != NIDUS_OK ? rc : collection_append(collection, encoded, hash, applier->err);
}

static int apply_put(struct applier *applier, struct collection *collection)
{
    const uint32_t count = reader_u32(&applier->reader);
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < count; i++)
        rc = put_record(applier, collection);
    if (rc == NIDUS_OK && count > 0) {
        const struct slice *tail = &collection->slices[collection->slice_count - 1];
        applier->effect.tail = tail->tail;
        applier->effect.first = tail->extent - count;
        applier->effect.end = tail->extent;
    }
    return rc;
}

static int apply_delete(struct applier *applier, struct collection *collection)
{
    int rc = NIDUS_OK;
    for (uint32_t left = reader_u32(&applier->reader); rc == NIDUS_OK && left > 0; left--) {
        const nidus_bytes key = reader_sized(&applier->reader);
        if (applier->reader.failed)
            return malformed(applier);
        rc = kill(applier, collection, key, snapshot_hash(applier->draft, key));
    }
    return rc;
}

static int apply_to_existing(struct applier *applier, uint32_t kind, nidus_bytes name)
{
    struct catalog *catalog = &applier->draft->catalog;
    if (catalog_find(catalog, name) == NULL)
        return malformed(applier);
    struct collection *collection = NULL;
    const int rc = catalog_edit(catalog, name, &collection, applier->err);
    if (rc != NIDUS_OK)
        return rc;

    switch (kind) {
    case CHANGE_SET_DIM:
        return apply_set_dim(applier, collection);
    case CHANGE_DROP:
        apply_clear(applier, collection);
        return catalog_remove(catalog, name, applier->err);
    case CHANGE_RENAME:
        return apply_rename(applier, collection, name);
    case CHANGE_CLEAR:
        apply_clear(applier, collection);
        return NIDUS_OK;
    case CHANGE_SET_META:
        return replace_blob(applier, &collection->meta, reader_sized(&applier->reader));
    case CHANGE_PUT:
        return apply_put(applier, collection);
    case CHANGE_DELETE:
        return apply_delete(applier, collection);
    case CHANGE_CONFIGURE:
        return apply_configure(applier, collection);
    default:
        return malformed(applier);
    }
}

static int apply_all(struct applier *applier)
{
    struct reader *reader = &applier->reader;
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && reader->left > 0) {
        const uint32_t kind = reader_u32(reader);
        if (kind == 0)
            break;
        const nidus_bytes name = reader_sized(reader);
        skip_padding(reader);
        rc = kind == CHANGE_CREATE ? apply_create(applier, name)
                                   : apply_to_existing(applier, kind, name);
        skip_padding(reader);
        if (rc == NIDUS_OK && reader->failed)
            rc = malformed(applier);
    }
    return rc;
}

int change_apply(nidus_snapshot *draft, nidus_bytes change, struct change_effect *effect,
                 nidus_error *err)
{
    struct applier applier = {.draft = draft, .reader = reader_of(change), .err = err};
    const int rc = apply_all(&applier);
    *effect = applier.effect;
    return rc;
}

int change_replay(nidus_snapshot *draft, const struct log_frame *commit, nidus_error *err)
{
    struct applier applier = {
        .draft = draft, .reader = reader_of(commit->payload), .replaying = true, .err = err};
    draft->seq = commit->seq;
    draft->backlog.log_bytes += log_frame_size(commit);
    return apply_all(&applier);
}
