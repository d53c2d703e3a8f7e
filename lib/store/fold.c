#include "store/fold.h"

#include "store/rewrite.h"

#include <stdlib.h>

static bool is_in_scope(const struct slice *slice, enum fold_scope scope)
{
    if (slice->part == NULL)
        return true;
    return scope == FOLD_TAILS_AND_DAMAGED_SEGMENTS &&
           atomic_load(&slice->part->segment->file.damaged);
}

static int add_slices(struct rewrite *rewrite, const struct catalog *catalog, enum fold_scope scope,
                      nidus_error *err)
{
    int rc = NIDUS_OK;
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(catalog, &walk));)
        for (size_t i = 0; rc == NIDUS_OK && i < each->slice_count; i++)
            if (each->slices[i].live_records > 0 && is_in_scope(&each->slices[i], scope))
                rc = rewrite_add(rewrite, each, &each->slices[i], err);
    return rc;
}

int fold_snapshot(const nidus_snapshot *snapshot, enum fold_scope scope, struct fs *fs,
                  uint64_t number, struct manifest **out, nidus_error *err)
{
    const struct engine engine = {.fs = fs, .kernels = snapshot->engine->kernels};
    const uint64_t store_id = snapshot->manifest->store_id;
    struct rewrite rewrite = {0};
    struct catalog catalog = {0};
    int rc = add_slices(&rewrite, &snapshot->catalog, scope, err);
    rewrite_seal(&rewrite);
    if (rc == NIDUS_OK)
        rc = rewrite_write(&rewrite, &engine, store_id, number, NULL, err);
    if (rc == NIDUS_OK)
        rc = rewrite_apply(&rewrite, &snapshot->catalog, store_id, &catalog, err);
    if (rc == NIDUS_OK)
        rc = manifest_derive(snapshot->manifest, &catalog, out, err);
    if (rc == NIDUS_OK) {
        (*out)->facts.seq = snapshot->seq;
        (*out)->facts.next_collection = snapshot->next_collection;
    }
    catalog_release(&catalog);
    rewrite_free(&rewrite);
    return rc;
}

static int by_address(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(struct part *));
}

static int list_live_parts(const struct catalog *catalog, struct buffer *parts, nidus_error *err)
{
    const struct part *none = NULL; /* so that the list is never empty */
    buffer_append(parts, &none, sizeof none);
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(catalog, &walk));)
        for (size_t i = 0; i < each->slice_count; i++)
            if (each->slices[i].live_records > 0)
                buffer_append(parts, &each->slices[i].part, sizeof none);
    if (parts->failed)
        return error_no_memory(err);
    qsort(parts->data, parts->size / sizeof none, sizeof none, by_address);
    return NIDUS_OK;
}

int fold_dead_parts(const nidus_snapshot *snapshot, struct catalog *out, nidus_error *err)
{
    const struct catalog *base = &snapshot->manifest->catalog;
    const size_t size = sizeof(struct part *);
    struct buffer live = {0};
    int rc = catalog_copy(base, out, err);
    if (rc == NIDUS_OK)
        rc = list_live_parts(&snapshot->catalog, &live, err);
    struct catalog_walk walk = {0};
    for (const struct collection *each; rc == NIDUS_OK && (each = catalog_next(base, &walk));) {
        struct collection *collection = NULL;
        rc = catalog_edit(out, collection_name(each), &collection, err);
        for (size_t i = each->slice_count; rc == NIDUS_OK && i-- > 0;)
            if (!bsearch(&each->slices[i].part, live.data, live.size / size, size, by_address))
                collection_remove_slice(collection, i);
    }
    buffer_free(&live);
    return rc;
}
