#include "search/nearest.h"

#include "search/quests.h"
#include "store/input.h"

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

static int begin_quest(const struct sources *sources, const struct nearest_query *given,
                       struct quest *out, struct arena *scratch, nidus_error *err)
{
    const nidus_query *query = given->query;
    uint8_t bits[NIDUS_MAX_DIM / 8];
    const nidus_bytes stored = input_stored_vector(&query->vector, sources->scan.metric, bits);
    const uint32_t k = (uint32_t)min_u64(query->offset + query->k, sources->rows);
    uint8_t *vector = arena_alloc(scratch, stored.size, 1);
    struct scan_hit *hits = arena_alloc(scratch, k, sizeof *hits);
    if (vector == NULL || hits == NULL)
        return error_no_memory(err);

    bytes_copy(vector, stored);
    *out = (struct quest){
        .sources = sources,
        .query = query,
        .filter = given->filter,
        .scan = {.vector = vector,
                 .k = k,
                 .floor = floor_of(query, sources->scan.metric),
                 .hits = hits},
        .found = {.capacity = k, .ties = &sources->scan},
    };
    plan_accept_in_sweep(out);
    return NIDUS_OK;
}

static int begin_explaining(struct quest *quest, nidus_result *result, struct arena *arena,
                            nidus_error *err)
{
    const uint32_t count = quest->sources->scan.source_count;
    result->steps = quest->steps = arena_alloc(arena, count, sizeof *quest->steps);
    if (quest->steps == NULL)
        return error_no_memory(err);
    result->step_count = count;
    for (uint32_t source = 0; source < count; source++)
        quest->steps[source] = plan_sweep_step(quest->sources, source);
    return NIDUS_OK;
}

static int make_hits(const struct quest *quest, nidus_result *result, struct arena *arena,
                     nidus_error *err)
{
    const struct sources *sources = quest->sources;
    const nidus_query *query = quest->query;
    const uint32_t first = (uint32_t)min_u64(query->offset, quest->scan.hit_count);
    const uint32_t count = quest->scan.hit_count - first;
    const struct scan_hit *found = quest->scan.hits + first;
    sources_prefetch(sources, found, count);
    nidus_hit *hits = arena_alloc(arena, count, sizeof *hits);
    if (hits == NULL)
        return error_no_memory(err);
    result->hits = hits;
    result->exact = !quest->is_approximate;

    for (const struct scan_hit *hit = found; hit < found + count; hit++) {
        const double distance = distance_of(sources->scan.metric, hit->score);
        if (query->has_max_distance && distance > query->max_distance)
            break;
        struct record record;
        const int rc = sources_read(sources, hit, query->include, &record, err);
        if (rc != NIDUS_OK)
            return rc;
        hits[result->hit_count++] = (nidus_hit){
            .collection = collection_name(sources->origins[hit->source].collection),
            .record = record_export(&record, query->include),
            .score = hit->score,
            .distance = distance,
        };
    }
    return NIDUS_OK;
}

static int run(const struct engine *engine, struct sources *sources, struct nearest_query *queries,
               size_t count, struct arena *scratch, struct arena *arena, nidus_error *err)
{
    struct quest *quests = arena_alloc(scratch, count, sizeof *quests);
    int rc = quests == NULL ? error_no_memory(err) : NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < count; i++) {
        rc = begin_quest(sources, &queries[i], &quests[i], scratch, err);
        if (rc == NIDUS_OK && queries[i].query->explain)
            rc = begin_explaining(&quests[i], queries[i].result, arena, err);
    }
    for (size_t first = 0, end = 0; rc == NIDUS_OK && first < count; first = end) {
        while (end < count && plan_is_shared(&quests[first], &quests[end]))
            end++;
        struct arena passing = {0};
        rc = quests_run(engine, quests + first, end - first, first == 0 ? scratch : &passing, err);
        arena_free(&passing);
    }
    if (rc == NIDUS_OK)
        rc = sources_check_ties(sources, err);
    for (size_t i = 0; rc == NIDUS_OK && i < count; i++)
        rc = make_hits(&quests[i], queries[i].result, arena, err);
    return rc;
}

int nearest_find(const nidus_snapshot *snapshot, const struct scope *scope,
                 struct nearest_query *queries, size_t count, struct arena *arena, nidus_error *err)
{
    if (scope->count == 0 || count == 0)
        return NIDUS_OK;
    bool with_graphs = false;
    for (size_t i = 0; i < count; i++)
        with_graphs |= plan_allows_graphs(queries[i].query);

    struct sources sources;
    struct arena scratch = {0};
    int rc = sources_gather(&sources, snapshot->engine, scope, with_graphs, &scratch, err);
    if (rc == NIDUS_OK && sources.rows > 0)
        rc = run(snapshot->engine, &sources, queries, count, &scratch, arena, err);
    arena_free(&scratch);
    return rc;
}
