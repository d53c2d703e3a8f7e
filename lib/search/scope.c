#include "search/scope.h"

#include "store/input.h"
#include "store/settings.h"

#include <stdlib.h>

static int by_name(const void *a, const void *b)
{
    return bytes_compare(collection_name(*(const struct collection *const *)a),
                         collection_name(*(const struct collection *const *)b));
}

static int check_metrics(const struct collection *a, const struct collection *b, nidus_error *err)
{
    if (a->settings.metric == b->settings.metric)
        return NIDUS_OK;
    return error_set(err, NIDUS_INVALID,
                     "collection %s has metric %s and %s has %s; one search cannot rank both",
                     quote(collection_name(a)).text, settings_metric_name(a->settings.metric),
                     quote(collection_name(b)).text, settings_metric_name(b->settings.metric));
}

static int check_vector(const struct collection *collection, const nidus_vector *vector,
                        nidus_error *err)
{
    return input_check_vector(vector, &collection->settings, collection_name(collection), err);
}

/* A name given twice counts once. */
static void drop_repeats(struct scope *scope)
{
    size_t kept = 0;
    for (size_t i = 0; i < scope->count; i++)
        if (kept == 0 || scope->collections[kept - 1] != scope->collections[i])
            scope->collections[kept++] = scope->collections[i];
    scope->count = kept;
}

/* One that has had no vector yet has nothing to say about the query's. */
static const struct collection *first_with_vectors(const struct scope *scope)
{
    for (size_t i = 0; i < scope->count; i++)
        if (scope->collections[i]->settings.dim != 0)
            return scope->collections[i];
    return NULL;
}

static bool serves_only_words(const struct collection *collection, const nidus_query *query)
{
    return query->text.data != NULL &&
           (query->vector.bytes.data == NULL || collection->settings.dim == 0);
}

static int find_named(const nidus_snapshot *snapshot, const nidus_query *query, struct scope *scope,
                      nidus_error *err)
{
    for (; scope->count < query->collection_count; scope->count++) {
        const int rc = snapshot_find(snapshot, query->collections[scope->count],
                                     &scope->collections[scope->count], err);
        if (rc != NIDUS_OK)
            return rc;
    }
    int rc = NIDUS_OK;
    const struct collection *measure = NULL;
    for (size_t i = 0; rc == NIDUS_OK && query->vector.bytes.data != NULL && i < scope->count;
         i++) {
        const struct collection *collection = scope->collections[i];
        if (serves_only_words(collection, query))
            continue;
        const bool is_first = measure == NULL;
        measure = is_first ? collection : measure;
        rc = check_metrics(measure, collection, err);
        if (rc == NIDUS_OK &&
            (is_first || (collection->settings.dim != 0 &&
                          !input_vector_fits(&query->vector, &collection->settings))))
            rc = check_vector(collection, &query->vector, err);
    }
    if (scope->count > 1)
        qsort((void *)scope->collections, scope->count, sizeof *scope->collections, by_name);
    drop_repeats(scope);
    return rc;
}

static int find_everywhere(const nidus_snapshot *snapshot, const nidus_query *query,
                           struct scope *scope, nidus_error *err)
{
    const struct collection *measure = NULL;
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(&snapshot->catalog, &walk));) {
        if (serves_only_words(each, query)) {
            scope->collections[scope->count++] = each;
            continue;
        }
        if (each->settings.dim == 0 || !input_vector_fits(&query->vector, &each->settings)) {
            scope->skipped[scope->skipped_count++] = collection_name(each);
            continue;
        }
        scope->collections[scope->count++] = each;
        measure = measure != NULL ? measure : each;
        const int rc = check_metrics(measure, each, err);
        if (rc != NIDUS_OK)
            return rc;
    }
    return NIDUS_OK;
}

int scope_check_vector(const struct scope *scope, const nidus_vector *vector, nidus_error *err)
{
    const struct collection *first = first_with_vectors(scope);
    if (first != NULL || scope->count > 0)
        return check_vector(first != NULL ? first : scope->collections[0], vector, err);
    /* No collection says what it should be. Bytes that cannot be floats may be bits. */
    const bool bits = !vector->unpacked && vector->bytes.size % sizeof(float) != 0;
    const nidus_settings any = {.metric = bits ? NIDUS_HAMMING : NIDUS_COSINE};
    return input_check_vector(vector, &any, bytes_of(NULL, 0), err);
}

/* Packed bits can fit collections whose dimensions differ within their last byte. */
static int check_members(const struct scope *scope, const nidus_query *query, nidus_error *err)
{
    const struct collection *measure =
        query->vector.bytes.data != NULL ? first_with_vectors(scope) : NULL;
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < scope->count; i++) {
        const struct collection *first = scope->collections[0];
        const struct collection *each = scope->collections[i];
        if (measure != NULL && each->settings.dim != 0 &&
            each->settings.dim != measure->settings.dim)
            return error_set(err, NIDUS_INVALID, "collections %s and %s differ in dimension",
                             quote(collection_name(measure)).text,
                             quote(collection_name(each)).text);
        if (query->text.data != NULL && !settings_share_text(&first->settings, &each->settings))
            return error_set(
                err, NIDUS_INVALID,
                "collections %s and %s differ in their text settings; one search cannot rank both",
                quote(collection_name(first)).text, quote(collection_name(each)).text);
        rc = collection_check(each, err);
    }
    return rc;
}

int scope_find(const nidus_snapshot *snapshot, const nidus_query *query, struct arena *arena,
               struct scope *out, nidus_error *err)
{
    const bool named = query->collections != NULL;
    const size_t most = named ? query->collection_count : snapshot->catalog.count;
    *out = (struct scope){
        .collections = arena_alloc(arena, most, sizeof *out->collections),
        .skipped = arena_alloc(arena, named ? 0 : most, sizeof *out->skipped),
    };
    if (out->collections == NULL || out->skipped == NULL)
        return error_no_memory(err);
    int rc =
        named ? find_named(snapshot, query, out, err) : find_everywhere(snapshot, query, out, err);
    if (rc == NIDUS_OK && query->vector.bytes.data != NULL &&
        (!named || out->count > 1 || query->text.data != NULL))
        rc = scope_check_vector(out, &query->vector, err);
    return rc != NIDUS_OK ? rc : check_members(out, query, err);
}

bool scope_is_shared(const nidus_query *a, const nidus_query *b)
{
    if (a->text.data != NULL || b->text.data != NULL ||
        (a->collections == NULL) != (b->collections == NULL) ||
        a->vector.bytes.size != b->vector.bytes.size || a->vector.unpacked != b->vector.unpacked)
        return false;
    if (a->collections == NULL)
        return true;
    bool shared = a->collection_count == b->collection_count;
    for (size_t i = 0; shared && i < a->collection_count; i++)
        shared = bytes_equal(a->collections[i], b->collections[i]);
    return shared;
}
