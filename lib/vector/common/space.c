#include "vector/common/space.h"

#include "vector/grid.h"

/* In standard deviations of the rounding error. Two rows must both be off by this much, in
 * opposite ways, for the better one to be passed over. */
#define MARGIN_DEVIATIONS 1.5
#define LEAST_EXPOSURE 0.02
#define KEY_ROUNDING 0x1p-18

/* Rough speeds, of which only the ratios to those of the indexes matter. */
#define SWEPT_ROW_NS 2.5
#define SWEPT_BYTES_PER_NS 24.0
#define CHOSEN_ROW_NS 5.0
#define CHOSEN_BYTES_PER_NS 16.0

enum { MOST_PREFETCHED_BYTES = 4096 };

struct space space_of(const struct kernels *kernels, int metric, uint32_t dim,
                      const struct scan_source *source, const struct region *terms)
{
    return (struct space){
        .kernels = kernels,
        .metric = metric,
        .dim = dim,
        .source = *source,
        .terms = terms,
        .code_bytes = codes_layout(metric, dim).row_bytes[PLANE_COARSE],
    };
}

bool space_has(const struct space *space, enum precision precision)
{
    if (precision == PRECISION_EXACT)
        return !space->source.is_rounded;
    return space->source.model != NULL &&
           (precision == PRECISION_COARSE || metric_is_rotated(space->metric));
}

/* What measuring reads. */
static inline struct pieces reads_of(const struct space *space, enum precision precision)
{
    const struct region *const *planes = space->source.planes;
    const size_t bytes = space->code_bytes;
    if (precision == PRECISION_EXACT)
        return (struct pieces){1,
                               {{space->source.vectors, vector_bytes(space->metric, space->dim)}}};
    if (space->metric == NIDUS_MANHATTAN)
        return (struct pieces){
            2, {{planes[PLANE_COARSE], bytes}, {planes[PLANE_ERRORS], sizeof(float)}}};
    if (precision == PRECISION_COARSE)
        return (struct pieces){
            2, {{planes[PLANE_COARSE], bytes}, {space->terms, sizeof(struct node_terms)}}};
    if (space->terms_precision == PRECISION_FINE)
        return (struct pieces){3,
                               {{planes[PLANE_COARSE], bytes},
                                {planes[PLANE_FINE], bytes},
                                {space->terms, sizeof(struct node_terms)}}};
    return (struct pieces){3,
                           {{planes[PLANE_COARSE], bytes},
                            {planes[PLANE_FINE], bytes},
                            {planes[PLANE_FACTS], sizeof(struct row_facts)}}};
}

size_t space_row_bytes(const struct space *space, enum precision precision)
{
    const struct pieces reads = reads_of(space, precision);
    size_t bytes = 0;
    for (size_t i = 0; i < reads.count; i++)
        bytes += reads.each[i].bytes;
    return bytes;
}

double space_scan_cost(const struct space *space, enum precision precision, uint32_t allowed)
{
    const double bytes = (double)space_row_bytes(space, precision);
    return fmin(space->source.rows * (SWEPT_ROW_NS + bytes / SWEPT_BYTES_PER_NS),
                allowed * (CHOSEN_ROW_NS + bytes / CHOSEN_BYTES_PER_NS));
}

bool space_is_checked(const struct space *space, enum precision precision)
{
    const struct pieces reads = reads_of(space, precision);
    for (size_t i = 0; i < reads.count; i++)
        if (!region_is_checked(reads.each[i].region))
            return false;
    return true;
}

int space_check(const struct space *space, enum precision precision, const uint32_t *rows,
                size_t count, nidus_error *err)
{
    const struct pieces reads = reads_of(space, precision);
    for (size_t i = 0; source_is_scarce(&space->source) && i < reads.count; i++)
        for (size_t j = 0; j < count; j++)
            region_request(reads.each[i].region, rows[j] * reads.each[i].bytes,
                           reads.each[i].bytes);
    int rc = NIDUS_OK;
    for (size_t i = 0; i < reads.count; i++) {
        const size_t bytes = reads.each[i].bytes;
        for (size_t j = 0; rc == NIDUS_OK && j < count; j++)
            rc = region_check(reads.each[i].region, rows[j] * bytes, bytes, err);
    }
    return rc;
}

static inline void prefetch_rows(const uint8_t *base, size_t bytes, const uint32_t *rows,
                                 size_t count)
{
    for (size_t i = 0; i < count; i++)
        prefetch_row(base + rows[i] * bytes, min_u64(bytes, MOST_PREFETCHED_BYTES));
}

void space_prefetch(const struct space *space, enum precision precision, const uint32_t *rows,
                    size_t count)
{
    if (precision == PRECISION_COARSE && space->metric != NIDUS_MANHATTAN) {
        prefetch_rows(space_plane(space, PLANE_COARSE), space->code_bytes, rows, count);
        return;
    }
    const struct pieces reads = reads_of(space, precision);
    for (size_t i = 0; i < reads.count; i++)
        prefetch_rows(reads.each[i].region->bytes, reads.each[i].bytes, rows, count);
}

void space_aim(const struct space *space, const void *query, float *scratch, struct sight *sight)
{
    *sight = (struct sight){
        .scorer = scorer_of(space->kernels, space->metric, space->dim, query),
        .codes = sight->codes,
    };
    if (space->source.model == NULL)
        return;
    const float *model = (const void *)space->source.model->bytes;
    if (space->metric == NIDUS_MANHATTAN) {
        sight->to_distance = -grid_place(model, space->dim, query, (uint8_t *)sight->codes).outside;
        sight->to_merit = sight->to_distance;
        sight->gain = -grid_step(model, space->dim);
        return;
    }
    /* The constant is the same for every row, and would only use up the keys' bits. */
    double fit = 1;
    const struct probe probe = probe_rotated(&sight->scorer, model, scratch, sight->codes, &fit);
    const struct bound bound = probe.best;
    sight->code_sum = bound.dot_offset / FINE_CODE_MIDDLE;
    sight->gain = bound.gain / fit; /* so that rows near the query are off by the least */
    sight->lift = bound.lift;
    sight->length = bound.error;
    sight->to_merit = (probe.best.constant + probe.worst.constant) / 2;
    if (space->metric != NIDUS_DOT)
        sight->to_distance = sight->to_merit - (space->metric == NIDUS_COSINE);
}

static struct estimate estimate_of(const struct sight *sight, double code_middle)
{
    return (struct estimate){code_middle * sight->code_sum, sight->gain, sight->lift,
                             sight->constant};
}

static void measure_coarse(const struct space *space, const struct sight *sight,
                           const uint32_t *rows, size_t count, uint64_t *keys)
{
    int32_t dots[KEYS_AT_ONCE];
    space->kernels->dot_listed(sight->codes, space_plane(space, PLANE_COARSE), space->code_bytes,
                               rows, count, 0, dots);
    const struct node_terms *terms = (const void *)space->terms->bytes;
    const struct estimate estimate = estimate_of(sight, COARSE_CODE_MIDDLE);
    const size_t grouped = count / KEY_GROUP * KEY_GROUP;
    space->kernels->make_keys(&estimate, terms, rows, dots, grouped, keys);
    for (size_t i = grouped; i < count; i++) {
        const struct node_terms row = terms[rows[i]];
        keys[i] = key_of(estimate_at(&estimate, row.gain, row.lift, dots[i]), rows[i]);
    }
}

/* A graph that is walked on 4 bits has no terms for 8, and makes do with the plain facts. */
static inline struct row_terms fine_terms(const struct space *space, uint32_t row)
{
    if (space->terms_precision != PRECISION_FINE)
        return terms_of((const struct row_facts *)space_plane(space, PLANE_FACTS) + row, 0);
    const struct node_terms terms = ((const struct node_terms *)space->terms->bytes)[row];
    return (struct row_terms){.gain = terms.gain, .lift = terms.lift};
}

static void measure_fine(const struct space *space, const struct sight *sight, const uint32_t *rows,
                         size_t count, uint64_t *keys)
{
    int32_t high[KEYS_AT_ONCE];
    int32_t low[KEYS_AT_ONCE];
    space->kernels->dot_listed(sight->codes, space_plane(space, PLANE_COARSE), space->code_bytes,
                               rows, count, 0, high);
    space->kernels->dot_listed(sight->codes, space_plane(space, PLANE_FINE), space->code_bytes,
                               rows, count, 0, low);
    const struct estimate estimate = estimate_of(sight, FINE_CODE_MIDDLE);
    for (size_t i = 0; i < count; i++) {
        const struct row_terms row = fine_terms(space, rows[i]);
        const int32_t dot = NIBBLE_STEPS * high[i] + low[i];
        keys[i] = key_of(estimate_at(&estimate, row.gain, row.lift, dot), rows[i]);
    }
}

static void measure_on_grid(const struct space *space, const struct sight *sight,
                            const uint32_t *rows, size_t count, uint64_t *keys)
{
    const uint8_t *plane = space_plane(space, PLANE_COARSE);
    for (size_t i = 0; i < count; i++) {
        int32_t steps = 0;
        space->kernels->byte_distances((const uint8_t *)sight->codes,
                                       plane + rows[i] * space->code_bytes, space->code_bytes, 1,
                                       &steps);
        keys[i] = key_of(steps * sight->gain, rows[i]);
    }
}

static void measure_exactly(const struct space *space, const struct sight *sight,
                            const uint32_t *rows, size_t count, uint64_t *keys)
{
    const double peak = space->metric == NIDUS_COSINE;
    for (size_t i = 0; i < count; i++) {
        const double score = score_vector(&sight->scorer, space_vector(space, rows[i]));
        keys[i] = key_of(merit_of_score(space->metric, score) - peak, rows[i]);
    }
}

void space_measure(const struct space *space, enum precision precision, const struct sight *sight,
                   const uint32_t *rows, size_t count, uint64_t *keys)
{
    for (size_t done = 0; done < count; done += KEYS_AT_ONCE) {
        const size_t some = min_u64(count - done, KEYS_AT_ONCE);
        if (precision == PRECISION_EXACT)
            measure_exactly(space, sight, rows + done, some, keys + done);
        else if (space->metric == NIDUS_MANHATTAN)
            measure_on_grid(space, sight, rows + done, some, keys + done);
        else if (precision == PRECISION_COARSE)
            measure_coarse(space, sight, rows + done, some, keys + done);
        else
            measure_fine(space, sight, rows + done, some, keys + done);
    }
}

void space_measure_leading(const struct space *space, enum precision precision,
                           const struct sight *sight, const uint32_t *rows, size_t count,
                           size_t lead, uint64_t *keys)
{
    if (precision == PRECISION_EXACT || space->metric == NIDUS_MANHATTAN) {
        for (size_t done = 0; done < count; done += KEY_GROUP) {
            const size_t some = min_u64(count - done, KEY_GROUP);
            space_prefetch(space, precision, rows + done + lead, some);
            space_measure(space, precision, sight, rows + done, some, keys + done);
        }
        return;
    }
    const struct kernels *kernels = space->kernels;
    const size_t grouped = round_up(count, KEY_GROUP);
    int32_t dots[KEYS_AT_ONCE];
    kernels->dot_listed(sight->codes, space_plane(space, PLANE_COARSE), space->code_bytes, rows,
                        grouped, lead, dots);
    if (precision == PRECISION_FINE) {
        int32_t low[KEYS_AT_ONCE];
        kernels->dot_listed(sight->codes, space_plane(space, PLANE_FINE), space->code_bytes, rows,
                            grouped, lead, low);
        for (size_t i = 0; i < grouped; i++)
            dots[i] = NIBBLE_STEPS * dots[i] + low[i];
    }
    const struct estimate estimate =
        estimate_of(sight, precision == PRECISION_FINE ? FINE_CODE_MIDDLE : COARSE_CODE_MIDDLE);
    kernels->make_keys(&estimate, (const void *)space->terms->bytes, rows, dots, grouped, keys);
}

/* A row outside the grid's box is further from its grid point than rounding can explain. */
static double margin_on_grid(const struct space *space, const struct sight *sight, uint32_t row)
{
    const double step = -sight->gain;
    const float error = ((const float *)space_plane(space, PLANE_ERRORS))[row];
    return MARGIN_DEVIATIONS * STEP_DEVIATION * step * sqrt(2.0 * space->dim) +
           fmax(0, error - step * space->dim / 2);
}

/* A row's terms make its error vanish along the row itself. So of the query no more meets that
 * error than its distance from the row, which is known to within the error. */
static double exposed_length(const struct space *space, const struct sight *sight, uint64_t key)
{
    const double whole = sight->length * sight->length;
    const double square = 2 * fabs(key_merit(key) + sight->to_distance) + LEAST_EXPOSURE * whole;
    return space->metric != NIDUS_DOT && square < whole ? sqrt(square) : sight->length;
}

double space_margin(const struct space *space, enum precision precision, const struct sight *sight,
                    uint64_t key)
{
    const uint32_t row = key_row(key);
    const double rounding = fabs(key_merit(key)) * KEY_ROUNDING;
    if (precision == PRECISION_EXACT)
        return rounding;
    if (space->metric == NIDUS_MANHATTAN)
        return rounding + margin_on_grid(space, sight, row);

    const double spread = MARGIN_DEVIATIONS * STEP_DEVIATION;
    if (precision == PRECISION_COARSE) {
        const float gain = ((const struct node_terms *)space->terms->bytes)[row].gain;
        return rounding + spread * gain * exposed_length(space, sight, key);
    }
    /* At 8 bits the query's rounding counts as much as the row's. */
    return rounding + 2 * spread * sight->length * fine_terms(space, row).gain;
}
