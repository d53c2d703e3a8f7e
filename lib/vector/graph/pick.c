#include "vector/graph/pick.h"

#include "base/mem.h"
#include "vector/common/curve.h"
#include "vector/common/finish.h"
#include "vector/common/narrow.h"

enum { MOST_FROM_TRAIL = 32, SPARE_ON_SKETCHES = 6, FEWEST_ON_SKETCHES = 12 };

/* A sketch is taken to be off by at most so many standard deviations, and by more if few are known.
 */
#define DRIFT_DEVIATIONS 2.25
#define FEW_DRIFTS 2.0

static double margin_of(const struct walk *walk, uint64_t key)
{
    return space_margin(walk->space, walk->precision, &walk->sight, key);
}

static int pick_row(struct picking *picking, uint64_t key, uint32_t row, size_t place,
                    nidus_error *err)
{
    const struct index_errand *errand = picking->errand;
    struct walk *walk = picking->walk;
    bool accepted = true;
    const int rc = errand_accepts(errand, row, &accepted, err);
    if (rc != NIDUS_OK || !accepted || (errand->owners != NULL && !errand_add_owner(errand, row)))
        return rc;
    if (picking->count == walk->pick_capacity &&
        !mem_grow(&walk->picks, &walk->pick_capacity, picking->count + 1, sizeof key))
        return error_no_memory(err);

    walk->picks[picking->count++] = key >> 32 << 32 | row << 1;
    if (picking->count <= picking->k) {
        picking->depth = (double)place;
        picking->depth_sum += (double)place;
    }
    return NIDUS_OK;
}

/* Twins tie, and are in the order that breaks ties, so no more than k of them matter. */
static int pick_node(struct picking *picking, uint64_t key, size_t place, nidus_error *err)
{
    const struct walk *walk = picking->walk;
    const struct graph *graph = walk->graph;
    const uint32_t node = key_row(key);
    const size_t enough = picking->count + picking->k;
    size_t position = 0;
    int rc = pick_row(picking, key, node, place, err);
    if (rc != NIDUS_OK || graph->twins->length == 0 || picking->swept)
        return rc;

    rc = graph_find_twins(graph, node, &position, err);
    for (uint32_t last = node; rc == NIDUS_OK && picking->count < enough; position++) {
        uint32_t row = NO_ROW;
        rc = graph_twin_at(graph, node, position, &row, err);
        if (row == NO_ROW || row <= last)
            break;
        rc = space_check(walk->space, walk->precision, &row, 1, err); /* for its margin */
        if (rc == NIDUS_OK)
            rc = pick_row(picking, key, row, place, err);
        picking->has_twins = true;
        last = row;
    }
    return rc;
}

/* A node that is just out of the walk's reach may be so only by its rounding error. */
static int pick_from_trail(struct picking *picking, double bar, nidus_error *err)
{
    const struct walk *walk = picking->walk;
    const uint64_t last = walk->pool.keys[walk->pool.count - 1] | KEY_MARK;
    const uint64_t end = key_of(bar - margin_of(walk, last), 0);
    const size_t most = picking->count + picking->k + MOST_FROM_TRAIL;
    int rc = NIDUS_OK;
    for (size_t i = end > last ? walk->measured : 0; rc == NIDUS_OK && i-- > 0;)
        if (walk->keys[i] - last - 1 < end - last && picking->count < most)
            rc = pick_node(picking, walk->keys[i], walk->pool.count, err);
    return rc;
}

static int pick_by_margins(struct picking *picking, nidus_error *err)
{
    const struct walk *walk = picking->walk;
    double bar = INFINITY; /* the least that the first k picks are likely to merit */
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < walk->pool.count; i++) {
        const uint64_t key = walk->pool.keys[i];
        const double margin = margin_of(walk, key);
        const size_t before = picking->count;
        if (before < picking->k || !(key_merit(key) + margin < bar))
            rc = pick_node(picking, key, i + 1, err);
        if (before < picking->k && picking->count > before)
            bar = fmin(bar, key_merit(key) - margin);
    }
    return rc == NIDUS_OK && picking->count >= picking->k ? pick_from_trail(picking, bar, err) : rc;
}

/* On sketches there are no margins yet: see confirm. */
static int pick_the_first(struct picking *picking, nidus_error *err)
{
    const struct key_pool *pool = &picking->walk->pool;
    const size_t enough = max_u64(picking->k + SPARE_ON_SKETCHES, FEWEST_ON_SKETCHES);
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < pool->count && picking->count < enough; i++) {
        picking->considered = pool->keys[i] | KEY_MARK;
        rc = pick_node(picking, pool->keys[i], i + 1, err);
    }
    return rc;
}

int pick_from_pool(struct picking *picking, nidus_error *err)
{
    picking->count = 0;
    picking->depth_sum = 0;
    if (picking->errand->owners != NULL)
        memset(picking->errand->owners, 0, picking->errand->owner_words * sizeof(uint64_t));
    return walk_is_on_sketches(picking->walk) ? pick_the_first(picking, err)
                                              : pick_by_margins(picking, err);
}

/* How the picks' merits on the whole codes differ from those on their sketches. */
struct drift {
    struct tally tally;
    double origin; /* taken off each, so that the tally does not lose them to rounding */
    double least;  /* that is allowed for, whatever the picks show */
};

static int measure_whole(struct picking *picking, size_t first, struct drift *drift,
                         nidus_error *err)
{
    const struct walk *walk = picking->walk;
    int rc = NIDUS_OK;
    for (; rc == NIDUS_OK && first < picking->count; first += KEYS_AT_ONCE) {
        uint64_t *keys = walk->picks + first;
        uint64_t sketched[KEYS_AT_ONCE];
        const size_t count = min_u64(picking->count - first, KEYS_AT_ONCE);
        memcpy(sketched, keys, count * sizeof *keys);
        rc = keys_measure(&walk->graph->space, PRECISION_COARSE, &walk->whole, keys, count, err);
        if (first == 0)
            drift->origin = key_merit(keys[0]) - key_merit(sketched[0]);
        for (size_t i = 0; i < count; i++)
            tally_add(&drift->tally, key_merit(keys[i]) - key_merit(sketched[i]) - drift->origin);
    }
    keys_order(walk->picks, picking->count);
    return rc;
}

/* The worst key on sketches that may yet be a hit's. */
static uint64_t last_in_doubt(const struct picking *picking, const struct drift *drift)
{
    const struct tally tally = drift->tally;
    const double mean = tally.sum / tally.count;
    const double variance = (tally.squares - mean * tally.sum) / tally.count;
    const double seen =
        DRIFT_DEVIATIONS * (1 + FEW_DRIFTS / tally.count) * sqrt(variance > 0 ? variance : 0);
    const double bar = key_merit(picking->walk->picks[picking->k - 1]) - drift->origin - mean -
                       (seen > drift->least ? seen : drift->least);
    return key_of(bar, NO_ROW >> 1) | KEY_MARK;
}

/* Puts the picks on the whole codes, and adds every row that the sketches may have put too low. How
 * far they are off is taken from the picks themselves, since that differs from place to place: in a
 * tight cluster it is more than the gaps between the rows. A sweep that has kept too few fails. */
static int confirm(struct picking *picking, bool *trusted, nidus_error *err)
{
    const struct walk *walk = picking->walk;
    const uint64_t *keys = picking->swept ? walk->pool.keys : walk->keys;
    const size_t key_count = picking->swept ? walk->pool.count : walk->measured;
    struct drift drift = {
        .least = sketch_least_error(walk->space, &walk->sight, walk->picks[picking->k - 1])};
    int rc = NIDUS_OK;
    for (size_t measured = 0; rc == NIDUS_OK && measured < picking->count;) {
        rc = measure_whole(picking, measured, &drift, err);
        measured = picking->count;
        const uint64_t start = picking->considered;
        const uint64_t end = picking->considered = max_u64(start, last_in_doubt(picking, &drift));
        for (size_t i = 0; rc == NIDUS_OK && end > start && i < key_count; i++)
            if (keys[i] - start - 1 < end - start)
                rc = pick_node(picking, keys[i], walk->pool.count, err);
    }
    *trusted = !picking->swept || picking->considered < walk->pool.bar || walk->pool.bar == NO_KEY;
    return rc;
}

static int score_pick(const struct picking *picking, size_t index, struct scan_hit *out,
                      nidus_error *err)
{
    const struct walk *walk = picking->walk;
    *out = (struct scan_hit){.source = picking->errand->source, .row = key_row(walk->picks[index])};
    return source_score(&walk->graph->space.source, &walk->whole.scorer, out->row, &out->score,
                        err);
}

/* Under dot, links lead to long vectors. Short ones are the best only for a query that points away
 * from nearly every row, and the calibration has seen none such. */
static int check_trust(const struct picking *picking, bool *trusted, nidus_error *err)
{
    if (picking->walk->graph->space.metric != NIDUS_DOT || picking->swept)
        return NIDUS_OK;
    struct scan_hit last = {0};
    const int rc = score_pick(picking, picking->k - 1, &last, err);
    *trusted = last.score > 0;
    return rc;
}

/* A walk meets each node once, but a forged graph can give a twin that is also a node, or another
 * node's twin. This puts the picks in order of row, and drops their merits. */
static int check_distinct(const struct picking *picking, nidus_error *err)
{
    uint64_t *picks = picking->walk->picks;
    for (size_t i = 0; i < picking->count; i++)
        picks[i] = key_of(0, key_row(picks[i]));
    keys_order(picks, picking->count);
    for (size_t i = 1; i < picking->count; i++)
        if (picks[i] == picks[i - 1])
            return region_malformed(picking->walk->graph->twins, "a row is listed twice", err);
    return NIDUS_OK;
}

int pick_hits(struct picking *picking, bool *trusted, nidus_error *err)
{
    const struct walk *walk = picking->walk;
    const struct space *space = &walk->graph->space;
    const bool scores = picking->errand->owners == NULL;
    if (scores)
        finish_touch(space, &walk->whole, walk->picks, picking->k);
    int rc = walk_is_on_sketches(walk) ? confirm(picking, trusted, err) : NIDUS_OK;
    if (rc != NIDUS_OK || !*trusted)
        return rc;
    if (scores && walk->precision == PRECISION_COARSE && space_has(space, PRECISION_FINE))
        rc = keys_narrow(space, &walk->whole, picking->k, walk->picks, &picking->count, err);
    if (rc == NIDUS_OK)
        rc = check_trust(picking, trusted, err);
    if (rc == NIDUS_OK && picking->has_twins)
        rc = check_distinct(picking, err);
    if (rc != NIDUS_OK || !*trusted || !scores)
        return rc;
    return finish_errand(space, &walk->whole, picking->errand, walk->picks, picking->count, err);
}
