#include "search/sources.h"

#include "store/indexing.h"
#include "store/part_graph.h"

/* A tail's rows are its records. */
static void locate_in_tail(const void *context, uint32_t first, uint32_t count, const void **out)
{
    const struct slice *slice = context;
    for (uint32_t i = 0; i < count; i++)
        out[i] = slice_is_live(slice, first + i)
                     ? record_decode(tail_at(slice->tail, first + i)).vector.data
                     : NULL;
}

static struct scan_source source_of(const struct slice *slice)
{
    if (slice->part != NULL)
        return part_source(slice->part);
    return (struct scan_source){.rows = slice->extent, .locate = locate_in_tail, .context = slice};
}

int sources_read(const struct sources *sources, const struct scan_hit *hit, unsigned include,
                 struct record *out, nidus_error *err)
{
    const struct origin *origin = &sources->origins[hit->source];
    uint32_t number = 0;
    const int rc = origin_owner(origin, hit->row, &number, err);
    return rc != NIDUS_OK ? rc : slice_read(origin->slice, number, include, out, err);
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
    if (sources_read(sources, a, 0, &first, &err) == NIDUS_OK &&
        sources_read(sources, b, 0, &second, &err) == NIDUS_OK)
        return bytes_compare(first.key, second.key) < 0;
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

static int open_graph(struct sources *sources, struct origin *origin, struct arena *arena,
                      nidus_error *err)
{
    const struct part *part = origin->slice->part;
    if (part == NULL || !part_has_graph(part))
        return NIDUS_OK;
    struct graph *graph = arena_alloc(arena, 1, sizeof *graph);
    if (graph == NULL)
        return error_no_memory(err);
    origin->graph = graph;
    sources->has_graphs = true;
    return part_open_graph(part, sources->scan.kernels, graph, err);
}

int sources_gather(struct sources *sources, const struct engine *engine, const struct scope *scope,
                   bool with_graphs, struct arena *arena, nidus_error *err)
{
    size_t most = 0;
    for (size_t i = 0; i < scope->count; i++)
        most += scope->collections[i]->slice_count;
    struct scan_source *each = arena_alloc(arena, most, sizeof *each);
    *sources = (struct sources){
        .scan = {.kernels = engine->kernels,
                 .pool = engine->pool,
                 .metric = scope->collections[0]->settings.metric,
                 .dim = scope->collections[0]->settings.dim,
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
        const bool opens_graphs = with_graphs && indexing_wants_graphs(collection);
        for (size_t j = 0; rc == NIDUS_OK && j < collection->slice_count; j++) {
            const struct slice *slice = &collection->slices[j];
            if (slice->live_rows == 0)
                continue;
            struct origin *origin = &sources->origins[sources->scan.source_count];
            *origin = (struct origin){.slice = slice, .collection = collection};
            each[sources->scan.source_count++] = source_of(slice);
            sources->rows += slice->live_rows;
            if (opens_graphs)
                rc = open_graph(sources, origin, arena, err);
        }
    }
    return rc;
}
