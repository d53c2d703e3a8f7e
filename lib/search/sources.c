#include "search/sources.h"

#include "store/indexing.h"
#include "store/part_index.h"
#include "store/tail_source.h"

/* So many of so few rows lead for a while that scoring them all is faster than bounding them. */
enum { SMALL_PART_ROWS = 128, SMALL_PART_BYTES = 192 << 10 };

static struct scan_source source_of(const struct origin *origin, const struct kernels *kernels)
{
    const struct slice *slice = origin->slice;
    if (origin->rows_are_records)
        return (struct scan_source){0};
    if (slice->part == NULL)
        return tail_source(slice, kernels, &origin->collection->settings);
    struct scan_source source = part_source(slice->part);
    if (!source.is_rounded && source.rows <= SMALL_PART_ROWS &&
        source.vectors->length <= SMALL_PART_BYTES)
        source.model = NULL;
    return source;
}

static int read_key(const struct sources *sources, const struct scan_hit *hit, struct record *out,
                    nidus_error *err)
{
    const struct origin *origin = &sources->origins[hit->source];
    uint32_t number = 0;
    const int rc = origin_owner(origin, hit->row, &number, err);
    return rc != NIDUS_OK ? rc : slice_read(origin->slice, number, 0, out, err);
}

nidus_step sources_step(const struct sources *sources, uint32_t source, const char *plan)
{
    const struct origin *origin = &sources->origins[source];
    const struct slice *slice = origin->slice;
    return (nidus_step){
        .collection = collection_name(origin->collection),
        .segment = slice->part != NULL ? slice->part->segment->identity.number : 0,
        .plan = plan,
        .rows = origin->live_rows,
        .selected = origin->live_rows,
    };
}

void sources_prefetch(const struct sources *sources, const struct scan_hit *hits, size_t count)
{
    for (int step = 0; step < PART_PREFETCH_STEPS; step++) {
        for (size_t i = 0; i < count; i++) {
            const struct part *part = sources->origins[hits[i].source].slice->part;
            if (part != NULL)
                part_prefetch_row(part, hits[i].row, step);
        }
    }
}

static bool precedes(void *context, const struct scan_hit *a, const struct scan_hit *b)
{
    struct sources *sources = context;
    if (sources->origins[a->source].collection != sources->origins[b->source].collection)
        return a->source < b->source;
    if (a->source == b->source && sources->origins[a->source].slice->part != NULL)
        return a->row < b->row;

    struct record first;
    struct record second;
    nidus_error err;
    if (read_key(sources, a, &first, &err) == NIDUS_OK &&
        read_key(sources, b, &second, &err) == NIDUS_OK) {
        const int order = bytes_compare(first.key, second.key);
        return order != 0 ? order < 0 : a->row < b->row;
    }
    if (!atomic_exchange(&sources->tie_failed, true))
        sources->tie_failure = err;
    return false;
}

int sources_check_ties(struct sources *sources, nidus_error *err)
{
    if (!atomic_load(&sources->tie_failed))
        return NIDUS_OK;
    *err = sources->tie_failure;
    return err->code;
}

static int open_index(struct sources *sources, struct origin *origin, struct arena *arena,
                      nidus_error *err)
{
    const struct part *part = origin->slice->part;
    if (part == NULL || !part_has_index(part))
        return NIDUS_OK;
    struct vector_index *index = arena_alloc(arena, 1, sizeof *index);
    if (index == NULL)
        return error_no_memory(err);
    origin->index = index;
    sources->has_indexes = true;
    return part_open_index(part, sources->scan.kernels, index, err);
}

int sources_gather(struct sources *sources, const struct engine *engine, const struct scope *scope,
                   enum sources_kind kind, struct arena *arena, nidus_error *err)
{
    size_t most = 0;
    for (size_t i = 0; i < scope->count; i++)
        most += scope->collections[i]->slice_count;
    struct scan_source *each = arena_alloc(arena, most, sizeof *each);
    *sources = (struct sources){
        .scan = {.kernels = engine->kernels,
                 .pool = engine->pool,
                 .sources = each,
                 .precedes = precedes,
                 .context = sources},
        .origins = arena_alloc(arena, most, sizeof *sources->origins),
    };
    if (each == NULL || sources->origins == NULL)
        return error_no_memory(err);

    int rc = NIDUS_OK;
    for (size_t i = 0; i < scope->count; i++) {
        const struct collection *collection = scope->collections[i];
        const bool opens_indexes = kind == SOURCES_WITH_INDEXES && indexing_is_wanted(collection);
        for (size_t j = 0; rc == NIDUS_OK && j < collection->slice_count; j++) {
            const struct slice *slice = &collection->slices[j];
            const bool of_records = kind == SOURCES_OF_RECORDS;
            const uint32_t rows = of_records ? slice->live_records : slice->live_rows;
            if (rows == 0)
                continue;
            struct origin *origin = &sources->origins[sources->scan.source_count];
            *origin = (struct origin){slice, collection, rows, .rows_are_records = of_records};
            each[sources->scan.source_count++] = source_of(origin, engine->kernels);
            sources->scan.metric = collection->settings.metric;
            sources->scan.dim = collection->settings.dim;
            sources->rows += rows;
            sources->has_chunks |= slice_has_chunks(slice);
            if (opens_indexes)
                rc = open_index(sources, origin, arena, err);
        }
    }
    return rc;
}
