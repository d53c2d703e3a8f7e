#include "search/nearest.h"

#include "store/input.h"
#include "store/match.h"
#include "vector/scan.h"

#include <math.h>

/* What a scan's source stands for. */
struct origin {
    const struct slice *slice;
    const struct collection *collection;
};

struct search {
    struct scan scan;
    struct origin *origins; /* in their collections' name order */
    uint64_t rows;
    atomic_bool tie_failed;
    nidus_error tie_failure;
};

struct acceptor {
    const struct search *search;
    const struct filter *filter;
};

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
    if (slice->part == NULL)
        return (struct scan_source){
            .rows = slice->extent, .locate = locate_in_tail, .context = slice};

    const struct region *sections = slice->part->sections;
    struct scan_source source = {.rows = slice->part->table.rows,
                                 .vectors = &sections[SECTION_VECTORS]};
    if (sections[SECTION_CODE_MODEL].length > 0) {
        source.model = &sections[SECTION_CODE_MODEL];
        for (int plane = 0; plane < CODES_PLANES; plane++)
            source.planes[plane] = &sections[SECTION_CODE_PLANE + plane];
    }
    return source;
}

static int gather_sources(struct search *search, const struct scope *scope, struct arena *arena,
                          nidus_error *err)
{
    size_t most = 0;
    for (size_t i = 0; i < scope->count; i++)
        most += scope->collections[i]->slice_count;
    struct scan_source *sources = arena_alloc(arena, most, sizeof *sources);
    search->origins = arena_alloc(arena, most, sizeof *search->origins);
    if (sources == NULL || search->origins == NULL)
        return error_no_memory(err);

    search->scan.sources = sources;
    for (size_t i = 0; i < scope->count; i++) {
        const struct collection *collection = scope->collections[i];
        for (size_t j = 0; j < collection->slice_count; j++) {
            const struct slice *slice = &collection->slices[j];
            if (slice->live_rows == 0)
                continue;
            search->rows += slice->live_rows;
            search->origins[search->scan.source_count] = (struct origin){slice, collection};
            sources[search->scan.source_count++] = source_of(slice);
        }
    }
    return NIDUS_OK;
}

static int owner_of(const struct slice *slice, uint32_t row, uint32_t *out, nidus_error *err)
{
    *out = row;
    return slice->part != NULL ? part_row_owner(slice->part, row, out, err) : NIDUS_OK;
}

static int read_hit(const struct search *search, const struct scan_hit *hit, unsigned include,
                    struct record *out, nidus_error *err)
{
    const struct slice *slice = search->origins[hit->source].slice;
    uint32_t number = 0;
    const int rc = owner_of(slice, hit->row, &number, err);
    return rc != NIDUS_OK ? rc : slice_read(slice, number, include, out, err);
}

static int accept(void *context, uint32_t source, uint32_t row, bool *accepted, nidus_error *err)
{
    const struct acceptor *acceptor = context;
    const struct slice *slice = acceptor->search->origins[source].slice;
    uint32_t number = 0;
    const int rc = owner_of(slice, row, &number, err);
    return rc != NIDUS_OK ? rc : match_record(acceptor->filter, slice, number, accepted, err);
}

static bool precedes(void *context, const struct scan_hit *a, const struct scan_hit *b)
{
    struct search *search = context;
    if (search->origins[a->source].collection != search->origins[b->source].collection)
        return a->source < b->source;
    if (a->source == b->source && search->origins[a->source].slice->part != NULL)
        return a->row < b->row;

    struct record first;
    struct record second;
    nidus_error err;
    if (read_hit(search, a, 0, &first, &err) == NIDUS_OK &&
        read_hit(search, b, 0, &second, &err) == NIDUS_OK)
        return bytes_compare(first.key, second.key) < 0;
    if (!atomic_exchange(&search->tie_failed, true))
        search->tie_failure = err;
    return false;
}

static double distance_of(int metric, double score)
{
    return (metric == NIDUS_COSINE ? 1.0 : 0.0) - score;
}

/* It may let through a hit or two that is a rounding error too far; make_hits has the last word. */
static double floor_of(const nidus_query *query, int metric)
{
    const double slack = 0x1p-50;
    double floor = query->has_min_score ? query->min_score : -INFINITY;
    if (query->has_max_distance) {
        const double score = distance_of(metric, query->max_distance);
        floor = fmax(floor, metric == NIDUS_COSINE ? score - slack : score);
    }
    return floor;
}

static int prepare_query(const struct search *search, const struct nearest_query *given,
                         struct scan_query *out, struct arena *arena, nidus_error *err)
{
    const nidus_query *query = given->query;
    uint8_t bits[NIDUS_MAX_DIM / 8];
    const nidus_bytes stored = input_stored_vector(&query->vector, search->scan.metric, bits);
    const uint32_t k = (uint32_t)min_u64(query->offset + query->k, search->rows);
    uint8_t *vector = arena_alloc(arena, stored.size, 1);
    struct acceptor *acceptor = arena_alloc(arena, 1, sizeof *acceptor);
    struct scan_hit *hits = arena_alloc(arena, k, sizeof *hits);
    if (vector == NULL || acceptor == NULL || hits == NULL)
        return error_no_memory(err);

    bytes_copy(vector, stored);
    *acceptor = (struct acceptor){search, given->filter};
    *out = (struct scan_query){
        .vector = vector,
        .k = k,
        .floor = floor_of(query, search->scan.metric),
        .accept = accept,
        .context = acceptor,
        .hits = hits,
    };
    return NIDUS_OK;
}

static int make_hits(const struct search *search, const struct scan_query *found,
                     const struct nearest_query *given, struct arena *arena, nidus_error *err)
{
    const nidus_query *query = given->query;
    const uint32_t first = (uint32_t)min_u64(query->offset, found->hit_count);
    nidus_hit *hits = arena_alloc(arena, found->hit_count - first, sizeof *hits);
    if (hits == NULL)
        return error_no_memory(err);
    given->result->hits = hits;

    for (const struct scan_hit *hit = found->hits + first; hit < found->hits + found->hit_count;
         hit++) {
        const double distance = distance_of(search->scan.metric, hit->score);
        if (query->has_max_distance && distance > query->max_distance)
            break;
        struct record record;
        const int rc = read_hit(search, hit, query->include, &record, err);
        if (rc != NIDUS_OK)
            return rc;
        hits[given->result->hit_count++] = (nidus_hit){
            .collection = collection_name(search->origins[hit->source].collection),
            .record = record_export(&record, query->include),
            .score = hit->score,
            .distance = distance,
        };
    }
    return NIDUS_OK;
}

static int run(struct search *search, struct nearest_query *queries, size_t count,
               struct arena *scratch, struct arena *arena, nidus_error *err)
{
    struct scan_query *scans = arena_alloc(scratch, count, sizeof *scans);
    int rc = scans == NULL ? error_no_memory(err) : NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < count; i++)
        rc = prepare_query(search, &queries[i], &scans[i], scratch, err);
    if (rc == NIDUS_OK)
        rc = scan_exact(&search->scan, scans, count, err);
    if (rc == NIDUS_OK && atomic_load(&search->tie_failed)) {
        *err = search->tie_failure;
        return err->code;
    }
    for (size_t i = 0; rc == NIDUS_OK && i < count; i++)
        rc = make_hits(search, &scans[i], &queries[i], arena, err);
    return rc;
}

int nearest_find(const nidus_snapshot *snapshot, const struct scope *scope,
                 struct nearest_query *queries, size_t count, struct arena *arena, nidus_error *err)
{
    if (scope->count == 0 || count == 0)
        return NIDUS_OK;
    struct search search = {
        .scan = {.kernels = snapshot->engine->kernels,
                 .pool = snapshot->engine->pool,
                 .metric = scope->collections[0]->settings.metric,
                 .dim = scope->collections[0]->settings.dim,
                 .precedes = precedes,
                 .context = &search},
    };
    struct arena scratch = {0};
    int rc = gather_sources(&search, scope, &scratch, err);
    if (rc == NIDUS_OK && search.rows > 0)
        rc = run(&search, queries, count, &scratch, arena, err);
    arena_free(&scratch);
    return rc;
}
