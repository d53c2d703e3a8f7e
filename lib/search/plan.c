#include "search/plan.h"

#include "base/mem.h"
#include "filter/bitmap.h"
#include "store/match.h"

#define DEFAULT_RECALL 0.98

/* In a smaller part, a filter is cheaper to try on the few rows that would be hits. */
enum { FEWEST_SELECTED_ROWS = 256 };

/* One source that is searched alone. */
struct lone {
    struct quest *quest;
    const struct origin *origin;
    uint32_t source;
    struct selection selection; /* without bits if there is no filter */
    nidus_step step;
};

static int accept_in_sweep(void *context, uint32_t source, uint32_t row, bool *accepted,
                           nidus_error *err)
{
    const struct quest *quest = context;
    const struct origin *origin = &quest->sources->origins[source];
    uint32_t number = 0;
    const int rc = origin_owner(origin, row, &number, err);
    return rc != NIDUS_OK ? rc : match_record(quest->filter, origin->slice, number, accepted, err);
}

void plan_accept_in_sweep(struct quest *quest)
{
    quest->scan.accept = accept_in_sweep;
    quest->scan.context = quest;
}

static int accept_alone(void *context, uint32_t source, uint32_t row, bool *accepted,
                        nidus_error *err)
{
    (void)source;
    const struct lone *lone = context;
    const struct selection *selection = &lone->selection;
    uint32_t number = 0;
    const int rc = origin_owner(lone->origin, row, &number, err);
    *accepted = rc == NIDUS_OK && (selection->bits == NULL || bitmap_has(selection->bits, number));
    if (!*accepted || selection->certain)
        return rc;
    return match_record(lone->quest->filter, lone->origin->slice, number, accepted, err);
}

bool plan_allows_graphs(const nidus_query *query)
{
    return !query->exact && (query->ef != 0 || query->recall < 1);
}

struct graph_effort plan_effort(const nidus_query *query, const nidus_settings *settings,
                                uint32_t allowed)
{
    return (struct graph_effort){
        .k = query->k + query->offset,
        .recall = query->recall > 0 ? query->recall : DEFAULT_RECALL,
        .ef = query->ef != 0 || query->recall > 0 ? query->ef : settings->ef,
        .allowed = allowed,
    };
}

static bool walk_pays(const struct quest *quest, const struct origin *origin, uint32_t allowed,
                      struct graph_effort *effort)
{
    *effort = plan_effort(quest->query, &origin->collection->settings, allowed);
    return origin->graph != NULL && plan_allows_graphs(quest->query) &&
           isfinite(graph_cost(origin->graph, effort));
}

bool plan_is_alone(const struct quest *quest, uint32_t source)
{
    const struct origin *origin = &quest->sources->origins[source];
    const struct slice *slice = origin->slice;
    struct graph_effort effort;
    if (quest->filter != NULL && slice->part != NULL &&
        slice->part->table.rows >= FEWEST_SELECTED_ROWS)
        return true;
    return walk_pays(quest, origin, slice->live_rows, &effort);
}

bool plan_is_shared(const struct quest *a, const struct quest *b)
{
    const nidus_query *first = a->query;
    const nidus_query *second = b->query;
    return (a->filter == NULL) == (b->filter == NULL) &&
           (!a->sources->has_graphs ||
            (first->exact == second->exact && first->recall == second->recall &&
             first->ef == second->ef && first->k + first->offset == second->k + second->offset));
}

double plan_floor(const struct quest *quest)
{
    return heap_is_full(&quest->found) ? quest->found.items[0].score : quest->scan.floor;
}

nidus_step plan_sweep_step(const struct sources *sources, uint32_t source)
{
    const struct origin *origin = &sources->origins[source];
    const struct slice *slice = origin->slice;
    return (nidus_step){
        .collection = collection_name(origin->collection),
        .segment = slice->part != NULL ? slice->part->segment->identity.number : 0,
        .plan = "scan",
        .rows = slice->live_rows,
        .selected = slice->live_rows,
        .visited = slice->part != NULL ? slice->part->table.rows : slice->live_rows,
    };
}

static struct scan_query query_of(struct lone *lone)
{
    struct scan_query query = lone->quest->scan;
    const bool takes_all = lone->quest->filter == NULL && lone->origin->slice->dead_records == 0;
    query.floor = plan_floor(lone->quest);
    query.accept = takes_all ? NULL : accept_alone;
    query.context = lone;
    return query;
}

/* Gives a bit for each row of a selected record, in a part where rows and records differ. */
static int choose_rows(const struct lone *lone, uint64_t **out, nidus_error *err)
{
    const uint32_t rows = lone->origin->slice->part->table.rows;
    uint64_t *bits = *out = mem_zalloc_array(bitmap_words(rows), sizeof *bits);
    int rc = bits == NULL ? error_no_memory(err) : NIDUS_OK;
    for (uint32_t row = 0; rc == NIDUS_OK && row < rows; row++) {
        uint32_t number = 0;
        rc = origin_owner(lone->origin, row, &number, err);
        if (rc == NIDUS_OK && bitmap_has(lone->selection.bits, number))
            bitmap_add(bits, row);
    }
    return rc;
}

static bool row_precedes(void *context, const struct scan_hit *a, const struct scan_hit *b)
{
    (void)context;
    return a->row < b->row;
}

static int scan_alone(struct lone *lone, struct pool *pool, nidus_error *err)
{
    const struct part_table *table = &lone->origin->slice->part->table;
    struct scan scan = lone->quest->sources->scan;
    struct scan_source source = scan.sources[lone->source];
    scan.sources = &source;
    scan.source_count = 1;
    scan.pool = pool;
    scan.precedes = row_precedes;

    uint64_t *row_bits = NULL;
    int rc = NIDUS_OK;
    if (lone->selection.bits != NULL && lone->step.selected <= source.rows / 2) {
        if (table->rows != table->records)
            rc = choose_rows(lone, &row_bits, err);
        source.chosen = row_bits != NULL ? row_bits : lone->selection.bits;
        source.chosen_count = (uint32_t)lone->step.selected;
    }
    const bool walked = lone->step.visited > 0;
    lone->step.visited += source.chosen != NULL ? source.chosen_count : source.rows;
    lone->step.plan = walked ? "graph_then_scan" : source.chosen != NULL ? "index_scan" : "scan";

    struct scan_query query = query_of(lone);
    if (rc == NIDUS_OK && lone->step.selected > 0)
        rc = scan_exact(&scan, &query, 1, err);
    for (uint32_t i = 0; rc == NIDUS_OK && i < query.hit_count; i++)
        heap_offer(&lone->quest->found,
                   (struct scan_hit){query.hits[i].score, lone->source, query.hits[i].row});
    mem_free(row_bits);
    return rc;
}

int plan_search_alone(struct quest *quest, uint32_t source, struct walk *walk, struct pool *pool,
                      nidus_error *err)
{
    const struct origin *origin = &quest->sources->origins[source];
    struct lone lone = {.quest = quest,
                        .origin = origin,
                        .source = source,
                        .step = plan_sweep_step(quest->sources, source)};
    int rc = NIDUS_OK;
    if (quest->filter != NULL) {
        rc = match_select(quest->filter, origin->slice, &lone.selection, err);
        lone.step.selected = min_u64(lone.step.rows, lone.selection.count);
    }

    struct graph_effort effort;
    struct graph_outcome outcome = {0};
    if (rc == NIDUS_OK && walk_pays(quest, origin, (uint32_t)lone.step.selected, &effort)) {
        const struct scan_query query = query_of(&lone);
        rc = graph_search(origin->graph, walk, &effort, &query, source, &quest->found, &outcome,
                          err);
    }
    lone.step.plan = "graph";
    lone.step.visited = outcome.visited;
    lone.step.ef = outcome.width;
    quest->is_approximate |= outcome.answered;
    if (rc == NIDUS_OK && !outcome.answered)
        rc = scan_alone(&lone, pool, err);
    if (quest->steps != NULL)
        quest->steps[source] = lone.step;
    selection_free(&lone.selection);
    return rc;
}
