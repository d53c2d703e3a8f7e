/* nidus_search: checks the queries, and answers neighbours that share a scope together. */
#include "search/nearest.h"

#include "base/mem.h"
#include "store/match.h"

#include <inttypes.h>
#include <math.h>

/* A batch is bounded in its queries and in the hits that they keep while it runs. A call is bounded
 * in the hits that it returns, at about what fits a message. */
enum { BATCH_QUERIES = 1024, BATCH_HITS = 1 << 20, MOST_HITS = 1 << 20 };

struct results {
    struct arena arena;
    nidus_result results[];
};

struct answerer {
    const nidus_snapshot *snapshot;
    const nidus_query *queries;
    size_t count;
    struct results *out;
    size_t next;   /* the query to look at next */
    bool specific; /* a failure is about that query */
    uint64_t hits;
    struct nearest_query *batch;
    size_t batch_count;
};

static int check_query(const nidus_query *query, nidus_error *err)
{
    if (query->k > NIDUS_MAX_K)
        return error_set(err, NIDUS_TOO_LARGE, "k is %" PRIu32 "; the limit is %d", query->k,
                         NIDUS_MAX_K);
    if (query->offset > NIDUS_MAX_OFFSET)
        return error_set(err, NIDUS_TOO_LARGE, "offset is %" PRIu32 "; the limit is %d",
                         query->offset, NIDUS_MAX_OFFSET);
    if (query->vector.bytes.data == NULL)
        return error_set(err, NIDUS_INVALID, "a search needs a vector");
    if (!(query->recall >= 0 && query->recall <= 1))
        return error_set(err, NIDUS_INVALID, "recall is %g; it must be above 0 and at most 1",
                         query->recall);
    if (query->ef > NIDUS_MAX_EF)
        return error_set(err, NIDUS_TOO_LARGE, "ef is %" PRIu32 "; the limit is %d", query->ef,
                         NIDUS_MAX_EF);
    if (query->has_min_score && isnan(query->min_score))
        return error_set(err, NIDUS_INVALID, "min_score is not a number");
    if (query->has_max_distance && isnan(query->max_distance))
        return error_set(err, NIDUS_INVALID, "max_distance is not a number");
    return NIDUS_OK;
}

static int count_total(const struct scope *scope, const struct filter *filter, uint64_t *total,
                       nidus_error *err)
{
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < scope->count; i++) {
        uint64_t count = 0;
        rc = match_count(filter, scope->collections[i], true, &count, err);
        *total += count;
    }
    return rc;
}

static int add_to_batch(struct answerer *answerer, const struct scope *scope, nidus_error *err)
{
    const nidus_query *query = &answerer->queries[answerer->next];
    nidus_result *result = &answerer->out->results[answerer->next];
    *result = (nidus_result){
        .skipped = scope->skipped, .skipped_count = scope->skipped_count, .exact = true};

    struct filter *filter = NULL;
    int rc = filter_parse(query->filter, &filter, err);
    if (rc == NIDUS_OK && query->total)
        rc = count_total(scope, filter, &result->total, err);
    if (rc == NIDUS_OK && query->k > 0)
        answerer->batch[answerer->batch_count++] = (struct nearest_query){query, filter, result};
    else
        filter_free(filter);
    return rc;
}

static int gather_batch(struct answerer *answerer, struct scope *scope, nidus_error *err)
{
    const nidus_query *first = &answerer->queries[answerer->next];
    int rc = check_query(first, err);
    if (rc == NIDUS_OK)
        rc = scope_find(answerer->snapshot, first, &answerer->out->arena, scope, err);
    for (uint64_t kept = 0; rc == NIDUS_OK;) {
        rc = add_to_batch(answerer, scope, err);
        if (rc != NIDUS_OK)
            break;
        const nidus_query *query = &answerer->queries[answerer->next++];
        kept += query->k + query->offset + (query->explain ? scope->count : 0);
        if (answerer->next == answerer->count || answerer->batch_count == BATCH_QUERIES ||
            kept >= BATCH_HITS || scope->count == 0 || !scope_is_shared(first, query + 1))
            break;
        rc = check_query(query + 1, err);
        if (rc == NIDUS_OK)
            rc = scope_check_vector(scope, &query[1].vector, err);
    }
    answerer->specific = rc != NIDUS_OK;
    return rc;
}

static int answer_batch(struct answerer *answerer, nidus_error *err)
{
    struct scope scope = {0};
    answerer->batch_count = 0;
    int rc = gather_batch(answerer, &scope, err);
    if (rc == NIDUS_OK)
        rc = nearest_find(answerer->snapshot, &scope, answerer->batch, answerer->batch_count,
                          &answerer->out->arena, err);
    for (size_t i = 0; i < answerer->batch_count; i++) {
        answerer->hits +=
            answerer->batch[i].result->hit_count + answerer->batch[i].result->step_count;
        filter_free(answerer->batch[i].filter);
    }
    if (rc == NIDUS_OK && answerer->hits > MOST_HITS)
        return error_set(err, NIDUS_TOO_LARGE, "the queries have more than %d hits, the limit",
                         MOST_HITS);
    return rc;
}

int nidus_search(const nidus_snapshot *snapshot, const nidus_query *queries, size_t count,
                 nidus_result **out, nidus_error *err)
{
    struct results *results = count < PTRDIFF_MAX / sizeof(nidus_result)
                                  ? mem_zalloc(sizeof *results + count * sizeof(nidus_result))
                                  : NULL;
    if (results == NULL)
        return error_no_memory(err);
    struct answerer answerer = {
        .snapshot = snapshot,
        .queries = queries,
        .count = count,
        .out = results,
        .batch =
            arena_alloc(&results->arena, min_u64(count, BATCH_QUERIES), sizeof *answerer.batch),
    };
    int rc = answerer.batch == NULL ? error_no_memory(err) : NIDUS_OK;
    while (rc == NIDUS_OK && answerer.next < count)
        rc = answer_batch(&answerer, err);
    if (rc != NIDUS_OK) {
        if (answerer.specific && count > 1)
            error_prefix(err, "queries[%zu]", answerer.next);
        nidus_results_free(results->results);
        return rc;
    }
    *out = results->results;
    return NIDUS_OK;
}

void nidus_results_free(nidus_result *results)
{
    if (results == NULL)
        return;
    struct results *whole = (void *)((char *)results - offsetof(struct results, results));
    arena_free(&whole->arena);
    mem_free(whole);
}
