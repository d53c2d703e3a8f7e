#include "vector/graph/trials.h"

#include "base/mem.h"

enum {
    ROWS_PER_TRIAL = 64,
    FEWEST_TRIALS = 256,
    MOST_TRIALS = 1000,
    TRIALS_AT_ONCE = 64,
    ROWS_PER_DEPTH = 12,
    SPARE_DEPTH = 32,
    SAMPLE_PURPOSE = 2,

    /* A precision will do if it ranks nearly all of the true first ten among its first twenty. */
    PRECISION_TRIALS = 128,
    PRECISION_DEPTH = 10,
    PRECISION_WIDTH = 20
};
#define PRECISE_ENOUGH 0.98

/* The row after the last of the kin is at least this many times as far. */
#define KIN_GAP 1.2

static int is_another(void *context, uint32_t source, uint32_t row, bool *accepted,
                      nidus_error *err)
{
    (void)source;
    (void)err;
    const struct trial *trial = context;
    *accepted = trial->draft->node_of[row] != trial->node;
    return NIDUS_OK;
}

static bool precedes(void *context, const struct scan_hit *a, const struct scan_hit *b)
{
    (void)context;
    return a->row < b->row;
}

/* How many neighbours a trial needs. The curve is left empty at depths that only a scan will serve,
 * and there is room for some ties past the last that is measured. */
static uint32_t useful_depth(uint32_t rows)
{
    uint32_t row = CURVE_DEPTHS - 1;
    while (curve_depths[row] > rows / ROWS_PER_DEPTH && curve_depths[row] > PRECISION_DEPTH)
        row--;
    return (uint32_t)min_u64(curve_depths[row] + SPARE_DEPTH, CURVE_DEEPEST + FEW_KIN);
}

/* Takes one node from each of `count` equal stretches of them. */
static void sample_nodes(const struct draft *draft, uint64_t nodes, struct trials *trials)
{
    const uint32_t depth = useful_depth(draft->rows);
    uint32_t row = 0;
    uint64_t passed = 0;
    for (size_t i = 0; i < trials->count; i++) {
        const uint64_t first = nodes * i / trials->count;
        const uint64_t stretch = nodes * (i + 1) / trials->count - first;
        const uint64_t wanted = first + draft_random(draft, SAMPLE_PURPOSE, i) % stretch;
        for (; passed < wanted || draft->states[row] == NODE_TWIN; row++)
            passed += draft->states[row] != NODE_TWIN;

        struct trial *trial = &trials->each[i];
        trial->draft = draft;
        trial->node = row;
        trials->queries[i] = (struct scan_query){
            .vector = space_vector(&draft->graph.space, row),
            .k = depth,
            .floor = -INFINITY,
            .accept = is_another,
            .context = trial,
            .hits = trial->hits,
        };
    }
}

/* Rises in proportion to the distance from the query, whose score with itself is `peak`. */
static double remoteness(int metric, double peak, double score)
{
    const bool is_square = metric == NIDUS_COSINE || metric == NIDUS_DOT;
    return is_square ? sqrt(fmax(0, peak - score)) : -score;
}

static uint32_t count_kin(const struct space *space, const struct scan_query *query)
{
    const struct scorer scorer =
        scorer_of(space->kernels, space->metric, space->dim, query->vector);
    const double peak = score_vector(&scorer, query->vector);
    uint32_t kin = 0;
    for (uint32_t i = 1; i < query->hit_count && i <= MOST_KIN; i++) {
        const double last = remoteness(space->metric, peak, query->hits[i - 1].score);
        const bool is_longer = space->metric == NIDUS_DOT && query->hits[i - 1].score > peak;
        if (!is_longer && remoteness(space->metric, peak, query->hits[i].score) > KIN_GAP * last)
            kin = i;
    }
    return kin;
}

static int answer_some(struct draft *draft, struct hand *hand, void *context, size_t item)
{
    const struct graph_recipe *recipe = draft->recipe;
    const struct trials *trials = context;
    const struct scan scan = {
        .kernels = recipe->kernels,
        .metric = recipe->metric,
        .dim = recipe->dim,
        .sources = recipe->source,
        .source_count = 1,
        .precedes = precedes,
    };
    const size_t first = item * TRIALS_AT_ONCE;
    const size_t count = min_u64(TRIALS_AT_ONCE, trials->count - first);
    int rc = scan_exact(&scan, trials->queries + first, count, &hand->err);

    /* Many kin leave too few hits for the second try. */
    struct scan_query deeper[TRIALS_AT_ONCE];
    size_t deeper_count = 0;
    for (size_t i = first; rc == NIDUS_OK && i < first + count; i++) {
        trials->each[i].kin = count_kin(&draft->graph.space, &trials->queries[i]);
        if (trials->each[i].kin > FEW_KIN) {
            deeper[deeper_count] = trials->queries[i];
            deeper[deeper_count++].k += trials->each[i].kin;
        }
    }
    if (deeper_count > 0)
        rc = scan_exact(&scan, deeper, deeper_count, &hand->err);
    for (size_t i = 0; i < deeper_count; i++)
        trials->queries[(struct trial *)deeper[i].context - trials->each] = deeper[i];
    return rc;
}

int trials_new(struct draft *draft, struct trials **out, nidus_error *err)
{
    struct trials *trials = *out = mem_zalloc(sizeof *trials);
    if (trials == NULL)
        return error_no_memory(err);
    const uint64_t nodes = draft->rows - draft->graph.twins->length / sizeof(struct twin);
    trials->count =
        min_u64(nodes, min_u64(max_u64(nodes / ROWS_PER_TRIAL, FEWEST_TRIALS), MOST_TRIALS));
    trials->each = mem_alloc_array(trials->count, sizeof *trials->each);
    trials->queries = mem_alloc_array(trials->count, sizeof *trials->queries);
    if (trials->each == NULL || trials->queries == NULL)
        return error_no_memory(err);
    sample_nodes(draft, nodes, trials);
    return draft_share(draft, divide_up(trials->count, TRIALS_AT_ONCE), answer_some, trials, err);
}

void trials_free(struct trials *trials)
{
    if (trials == NULL)
        return;
    mem_free(trials->each);
    mem_free(trials->queries);
    mem_free(trials);
}

struct answer trial_answer(const struct trials *trials, size_t index, bool without_kin)
{
    const struct scan_query *query = &trials->queries[index];
    const uint32_t skipped = without_kin ? trials->each[index].kin : 0;
    return (struct answer){query->hits + skipped,
                           (uint32_t)min_u64(query->hit_count - skipped, CURVE_DEEPEST)};
}

int trial_begin(const struct trial *trial, struct answer answer, struct hand *hand,
                uint64_t keys[CURVE_DEEPEST])
{
    const struct draft *draft = trial->draft;
    const struct space *space = &draft->graph.space;
    const int rc = walk_begin(&hand->walk, &draft->graph, &hand->err);
    if (rc != NIDUS_OK)
        return rc;
    walk_aim(&hand->walk, space_vector(space, trial->node));
    uint32_t nodes[CURVE_DEEPEST];
    for (uint32_t i = 0; i < answer.count; i++)
        nodes[i] = draft->node_of[answer.hits[i].row];
    space_measure(space, hand->walk.precision, &hand->walk.sight, nodes, answer.count, keys);
    return NIDUS_OK;
}

struct answer answer_equals(struct answer answer, uint32_t depth)
{
    uint32_t count = depth;
    while (count < answer.count && answer.hits[count].score == answer.hits[depth - 1].score)
        count++;
    return (struct answer){answer.hits, count};
}

static uint32_t count_well_ranked(struct answer answer, const uint64_t *keys)
{
    uint64_t sorted[CURVE_DEEPEST];
    memcpy(sorted, keys, answer.count * sizeof *keys);
    keys_sort(sorted, answer.count);
    uint32_t count = 0;
    for (uint32_t i = answer_equals(answer, PRECISION_DEPTH).count; i-- > 0;)
        count += keys[i] <= sorted[PRECISION_WIDTH - 1];
    return (uint32_t)min_u64(count, PRECISION_DEPTH);
}

static int try_precision(struct draft *draft, const struct trials *trials, bool *will_do,
                         nidus_error *err)
{
    uint64_t wanted = 0;
    uint64_t found = 0;
    for (size_t i = 0; i < trials->count; i += trials->count / PRECISION_TRIALS + 1) {
        const struct answer answer = trial_answer(trials, i, false);
        uint64_t keys[CURVE_DEEPEST];
        if (answer.count < PRECISION_WIDTH)
            continue;
        if (trial_begin(&trials->each[i], answer, draft->hands, keys) != NIDUS_OK) {
            *err = draft->hands->err;
            return err->code;
        }
        wanted += PRECISION_DEPTH;
        found += count_well_ranked(answer, keys);
    }
    *will_do = (double)found >= PRECISE_ENOUGH * (double)wanted;
    return NIDUS_OK;
}

int trials_choose_precision(struct draft *draft, const struct trials *trials, nidus_error *err)
{
    for (enum precision precision = PRECISION_COARSE; precision < PRECISION_EXACT; precision++) {
        if (!space_has(&draft->graph.space, precision))
            continue;
        bool will_do = false;
        int rc = draft_set_precision(draft, precision, err);
        if (rc == NIDUS_OK)
            rc = try_precision(draft, trials, &will_do, err);
        if (rc != NIDUS_OK || will_do)
            return rc;
    }
    return draft_set_precision(draft, PRECISION_EXACT, err);
}
