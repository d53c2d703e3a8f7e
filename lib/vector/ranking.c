#include "vector/ranking.h"

#include "base/bytes.h"
#include "base/mem.h"

enum { SPARE_WAITING_ROOM = 512, PREFETCH_BYTES = 4096 };

int ranking_init(struct ranking *ranking, const struct scan *scan, struct scan_query *query,
                 uint64_t coded_rows, nidus_error *err)
{
    *ranking = (struct ranking){
        .scan = scan,
        .query = query,
        .scorer = scorer_of(scan->kernels, scan->metric, scan->dim, query->vector),
        .bar = query->floor,
        .hits.heap = {.items = query->hits, .capacity = query->k, .ties = scan},
    };
    if (query->per_owner > 0) {
        struct leader *items = mem_alloc_array(2 * leaders_room(query->k), sizeof *items);
        if (items == NULL)
            return error_no_memory(err);
        ranking->hits.leaders = (struct leaders){scan, query->k, query->per_owner, items, 0};
        ranking->worst_cases.leaders =
            (struct leaders){NULL, query->k, query->per_owner, items + leaders_room(query->k), 0};
    }
    if (coded_rows > 0) {
        const size_t waiting = min_u64(2 * (size_t)query->k + SPARE_WAITING_ROOM, coded_rows + 1);
        struct scan_hit *items = mem_alloc_array(query->k + waiting, sizeof *items);
        if (items == NULL) {
            mem_free(ranking->hits.leaders.items);
            return error_no_memory(err);
        }
        ranking->worst_cases.heap = (struct heap){.items = items, .capacity = query->k};
        ranking->waiting = (struct heap){.items = items + query->k, .capacity = waiting};
    }
    pthread_mutex_init(&ranking->lock, NULL);
    return NIDUS_OK;
}

void ranking_free(struct ranking *ranking)
{
    pthread_mutex_destroy(&ranking->lock);
    mem_free(ranking->worst_cases.heap.items);
    mem_free(ranking->hits.leaders.items);
}

static void raise_bar(struct ranking *ranking, double bar)
{
    if (bar > ranking_bar(ranking))
        atomic_store_explicit(&ranking->bar, bar, memory_order_relaxed);
}

/* Once there are k, the last of them sets a bar. */
static void add_and_raise_bar(struct ranking *ranking, struct best *best, struct scan_hit hit)
{
    const struct scan_query *query = ranking->query;
    if (!(hit.score >= ranking_bar(ranking)))
        return;
    if (query->per_owner > 0) {
        raise_bar(ranking, leaders_add(&best->leaders, hit,
                                       query->owner(query->context, hit.source, hit.row)));
        return;
    }
    heap_offer(&best->heap, hit);
    if (heap_is_full(&best->heap))
        raise_bar(ranking, best->heap.items[0].score);
}

/* Clears `*admitted` for a row that cannot be a hit. */
static int admit(const struct ranking *ranking, struct scan_hit hit, bool *admitted,
                 nidus_error *err)
{
    const struct scan_query *query = ranking->query;
    *admitted = hit.score >= ranking_bar(ranking);
    if (!*admitted || query->accept == NULL)
        return NIDUS_OK;
    return query->accept(query->context, hit.source, hit.row, admitted, err);
}

/* `next` is the row to be scored after it, or itself. */
static int score_row(struct ranking *ranking, struct scan_hit hit, struct scan_hit next,
                     nidus_error *err)
{
    const struct scan_source *sources = ranking->scan->sources;
    source_prefetch(&sources[next.source], &ranking->scorer, next.row, PREFETCH_BYTES);
    const int rc = source_score(&sources[hit.source], &ranking->scorer, hit.row, &hit.score, err);
    if (rc == NIDUS_OK)
        add_and_raise_bar(ranking, &ranking->hits, hit);
    return rc;
}

/* Where nearly all of them will be hits, no order would spare any. */
static int score_in_turn(struct ranking *ranking, nidus_error *err)
{
    const struct heap *waiting = &ranking->waiting;
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < waiting->count; i++)
        rc = score_row(ranking, waiting->items[i],
                       waiting->items[min_u64(i + 1, waiting->count - 1)], err);
    return rc;
}

/* Scores the waiting rows, most promising first, until the bar has passed the rest. */
static int score_waiting(struct ranking *ranking, nidus_error *err)
{
    struct heap *waiting = &ranking->waiting;
    heap_arrange(waiting);
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && waiting->count > 0) {
        const struct scan_hit hit = heap_pop(waiting);
        if (-hit.score < ranking_bar(ranking))
            break;
        rc = score_row(ranking, hit, waiting->count > 0 ? waiting->items[0] : hit, err);
    }
    waiting->count = 0;
    return rc;
}

static void drop_passed(struct ranking *ranking)
{
    struct heap *waiting = &ranking->waiting;
    const double bar = ranking_bar(ranking);
    size_t kept = 0;
    for (size_t i = 0; i < waiting->count; i++) {
        waiting->items[kept] = waiting->items[i];
        kept += -waiting->items[i].score >= bar;
    }
    waiting->count = kept;
}

/* Frees at least a quarter of the room, so that the cost is spread over many offers. */
static int make_room(struct ranking *ranking, nidus_error *err)
{
    drop_passed(ranking);
    if (4 * ranking->waiting.count <= 3 * ranking->waiting.capacity)
        return NIDUS_OK;
    return score_waiting(ranking, err);
}

int ranking_offer_scored(struct ranking *ranking, struct scan_hit hit, nidus_error *err)
{
    bool admitted = false;
    const int rc = admit(ranking, hit, &admitted, err);
    if (rc != NIDUS_OK || !admitted)
        return rc;

    pthread_mutex_lock(&ranking->lock);
    add_and_raise_bar(ranking, &ranking->hits, hit);
    if (ranking->worst_cases.heap.items != NULL)
        add_and_raise_bar(ranking, &ranking->worst_cases, hit);
    pthread_mutex_unlock(&ranking->lock);
    return NIDUS_OK;
}

int ranking_offer_bounded(struct ranking *ranking, struct scan_hit best_case, double worst_case,
                          nidus_error *err)
{
    bool admitted = false;
    int rc = admit(ranking, best_case, &admitted, err);
    if (rc != NIDUS_OK || !admitted)
        return rc;

    pthread_mutex_lock(&ranking->lock);
    add_and_raise_bar(ranking, &ranking->worst_cases,
                      (struct scan_hit){worst_case, best_case.source, best_case.row});
    best_case.score = -best_case.score;
    ranking->waiting.items[ranking->waiting.count++] = best_case;
    if (heap_is_full(&ranking->waiting))
        rc = make_room(ranking, err);
    pthread_mutex_unlock(&ranking->lock);
    return rc;
}

int ranking_finish(struct ranking *ranking, nidus_error *err)
{
    struct scan_query *query = ranking->query;
    if (query->per_owner > 0)
        raise_bar(ranking, leaders_settle(&ranking->worst_cases.leaders));
    drop_passed(ranking);
    const bool most_are_hits = ranking->waiting.count <= (size_t)query->k + query->k / 8;
    const int rc = most_are_hits ? score_in_turn(ranking, err) : score_waiting(ranking, err);
    if (rc != NIDUS_OK)
        return rc;
    if (query->per_owner > 0) {
        struct leaders *leaders = &ranking->hits.leaders;
        (void)leaders_settle(leaders);
        for (query->hit_count = 0; query->hit_count < leaders->count; query->hit_count++)
            query->hits[query->hit_count] = leaders->items[query->hit_count].hit;
        return NIDUS_OK;
    }

    struct heap *hits = &ranking->hits.heap;
    query->hit_count = (uint32_t)hits->count;
    while (hits->count > 0) {
        const struct scan_hit last = heap_pop(hits);
        hits->items[hits->count] = last;
    }
    return NIDUS_OK;
}
