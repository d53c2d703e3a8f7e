#include "search/quests.h"

/* Fewer quests than this are done before a helper has woken. */
enum { QUESTS_PER_SEAT = 2 };

struct group {
    const struct engine *engine;
    struct quest *quests;
    size_t count;
    uint32_t *alone; /* the sources */
    uint32_t alone_count;
    struct pool *scan_pool; /* NULL if the quests themselves keep the threads busy */
    atomic_size_t claimed;
    struct pool_failure failure;
};

static bool may_go_on(struct group *group, unsigned seat)
{
    return atomic_load(&group->failure.code) == NIDUS_OK &&
           (seat == 0 || !pool_is_crowded(group->engine->pool));
}

static void search_alone(void *context, unsigned seat)
{
    struct group *group = context;
    nidus_error err;
    struct searcher *searcher = searcher_stock_take(group->engine->searchers);
    int rc = searcher == NULL ? error_no_memory(&err) : NIDUS_OK;
    while (rc == NIDUS_OK && may_go_on(group, seat)) {
        const size_t index = atomic_fetch_add(&group->claimed, 1);
        if (index >= group->count)
            break;
        for (uint32_t i = 0; rc == NIDUS_OK && i < group->alone_count; i++)
            rc = plan_search_alone(&group->quests[index], group->alone[i], searcher,
                                   group->scan_pool, &err);
    }
    searcher_stock_return(group->engine->searchers, searcher);
    pool_report(&group->failure, rc, &err);
}

static int search_each_alone(struct group *group, struct arena *arena)
{
    for (struct quest *quest = group->quests; quest < group->quests + group->count; quest++) {
        quest->found.items = arena_alloc(arena, quest->found.capacity, sizeof *quest->found.items);
        if (quest->found.items == NULL)
            return error_no_memory(group->failure.err);
    }
    struct pool *pool = group->engine->pool;
    const unsigned seats = (unsigned)min_u64(group->count / QUESTS_PER_SEAT, pool_threads(pool));
    group->scan_pool = seats > 1 ? NULL : pool;
    pool_run(pool, seats, search_alone, group);
    return atomic_load(&group->failure.code);
}

static int sweep_the_rest(const struct group *group, struct arena *arena, nidus_error *err)
{
    struct scan scan = group->quests->sources->scan;
    struct scan_source *rest = arena_alloc(arena, scan.source_count, sizeof *rest);
    struct scan_query *queries = arena_alloc(arena, group->count, sizeof *queries);
    if (rest == NULL || queries == NULL)
        return error_no_memory(err);
    memcpy(rest, scan.sources, scan.source_count * sizeof *rest);
    for (uint32_t i = 0; i < group->alone_count; i++)
        rest[group->alone[i]].rows = 0;
    scan.sources = rest;

    for (size_t i = 0; i < group->count; i++) {
        queries[i] = group->quests[i].scan;
        queries[i].floor = plan_floor(&group->quests[i]);
    }
    const int rc = scan_exact(&scan, queries, group->count, err);
    for (size_t i = 0; i < group->count; i++)
        group->quests[i].scan.hit_count = queries[i].hit_count;
    return rc;
}

static void merge_hits(struct quest *quest)
{
    struct scan_query *scan = &quest->scan;
    for (uint32_t i = 0; i < scan->hit_count; i++)
        heap_offer(&quest->found, scan->hits[i]);
    scan->hit_count = (uint32_t)quest->found.count;
    for (uint32_t i = scan->hit_count; i-- > 0;)
        scan->hits[i] = heap_pop(&quest->found);
}

int quests_run(const struct engine *engine, struct quest *quests, size_t count, struct arena *arena,
               nidus_error *err)
{
    const uint32_t source_count = quests->sources->scan.source_count;
    struct group group = {.engine = engine, .quests = quests, .count = count, .failure.err = err};
    group.alone = arena_alloc(arena, source_count, sizeof *group.alone);
    if (group.alone == NULL)
        return error_no_memory(err);
    for (uint32_t source = 0; source < source_count; source++)
        if (plan_is_alone(quests, source))
            group.alone[group.alone_count++] = source;

    int rc = group.alone_count > 0 ? search_each_alone(&group, arena) : NIDUS_OK;
    if (rc == NIDUS_OK && group.alone_count < source_count)
        rc = sweep_the_rest(&group, arena, err);
    for (size_t i = 0; rc == NIDUS_OK && group.alone_count > 0 && i < count; i++)
        merge_hits(&quests[i]);
    return rc;
}
