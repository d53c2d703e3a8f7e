/* A stored row in the place of a query. Its codes serve as the query's, so nothing is rotated. */
#include "vector/graph/draft.h"

#include "vector/grid.h"

static void join_nibbles(const uint8_t *restrict coarse, const uint8_t *restrict fine, size_t bytes,
                         uint8_t *restrict codes)
{
    for (size_t i = 0; i < bytes; i++) {
        codes[i] = (uint8_t)((coarse[i] << 4 | (fine[i] & 0x0f)) ^ CODE_ZERO);
        codes[bytes + i] = (uint8_t)(((coarse[i] & 0xf0) | fine[i] >> 4) ^ CODE_ZERO);
    }
}

void draft_join_row(const struct space *space, size_t row, int8_t *codes)
{
    const size_t bytes = space->code_bytes;
    join_nibbles((const uint8_t *)space_plane(space, PLANE_COARSE) + row * bytes,
                 (const uint8_t *)space_plane(space, PLANE_FINE) + row * bytes, bytes,
                 (uint8_t *)codes);
    memset(codes + space->dim, 0, 2 * bytes - space->dim);
}

static int32_t dot_with(const struct space *space, const struct sight *sight, const void *plane,
                        uint32_t row)
{
    int32_t dot = 0;
    space->kernels->dot_nibbles(sight->codes, (const uint8_t *)plane + row * space->code_bytes,
                                space->code_bytes, 1, &dot);
    return dot;
}

/* The gain at which the row's product with itself is exact. At 4 bits the rounding of the other
 * rows hides the difference. */
static double corrected_gain(const struct space *space, const struct sight *sight, uint32_t row,
                             struct row_terms terms)
{
    if (space->terms_precision != PRECISION_FINE)
        return terms.gain;
    const double dot =
        NIBBLE_STEPS * dot_with(space, sight, space_plane(space, PLANE_COARSE), row) +
        dot_with(space, sight, space_plane(space, PLANE_FINE), row) -
        FINE_CODE_MIDDLE * sight->code_sum;
    const double product = dot * ((const struct node_terms *)space->terms->bytes)[row].gain;
    return product > 0 ? terms.norm * terms.norm / product : 0;
}

/* With c the centre, a . b is the residuals' product, plus c . c, plus c . residual for each. */
static void aim_rotated(const struct draft *draft, uint32_t row, struct sight *sight)
{
    const struct space *space = &draft->graph.space;
    const struct row_facts *facts = space_plane(space, PLANE_FACTS);
    const struct row_terms terms = terms_of(&facts[row], 0);
    draft_join_row(space, row, sight->codes);
    sight->code_sum = dot_with(space, sight, draft->unit_row, 0);
    sight->gain = corrected_gain(space, sight, row, terms);
    sight->lift = draft_lift_weight(draft);
    sight->constant = sight->lift * terms.lift;
    if (space->metric != NIDUS_EUCLIDEAN)
        sight->constant +=
            draft->centre_norm * draft->centre_norm - (space->metric == NIDUS_COSINE);
}

double draft_length(const struct draft *draft, uint32_t row)
{
    const struct row_facts *facts = space_plane(&draft->graph.space, PLANE_FACTS);
    const struct row_terms terms = terms_of(&facts[row], 0);
    const double centre = draft->centre_norm;
    return sqrt(fmax(0, centre * centre + 2 * centre * terms.lift + terms.norm * terms.norm));
}

void draft_aim(const struct draft *draft, uint32_t row, struct sight *sight)
{
    const struct space *space = &draft->graph.space;
    sight->to_distance = 0; /* its merits are whole */
    if (space->metric == NIDUS_DOT)
        sight->length =
            terms_of((const struct row_facts *)space_plane(space, PLANE_FACTS) + row, 0).norm;
    if (draft->head->precision == PRECISION_EXACT) {
        sight->scorer =
            scorer_of(space->kernels, space->metric, space->dim, space_vector(space, row));
    } else if (space->metric == NIDUS_MANHATTAN) {
        const uint8_t *plane = space_plane(space, PLANE_COARSE);
        memcpy(sight->codes, plane + row * space->code_bytes, space->code_bytes);
        sight->gain = -grid_step((const void *)space->source.model->bytes, space->dim);
    } else {
        aim_rotated(draft, row, sight);
    }
}

int draft_begin_walk(const struct draft *draft, struct hand *hand, uint32_t row)
{
    const int rc = walk_begin(&hand->walk, &draft->graph, &hand->err);
    if (rc == NIDUS_OK)
        draft_aim(draft, row, &hand->walk.sight);
    return rc;
}

double square_of_codes(const int8_t *codes, uint32_t dim, enum precision precision)
{
    const int dropped = precision == PRECISION_COARSE ? NIBBLE_STEPS - 1 : 0;
    int32_t sum = 0; /* in half steps, from the middle of each cell */
    for (uint32_t i = 0; i < dim; i++) {
        const int16_t halves = (int16_t)(2 * (codes[i] & ~dropped) + dropped + 1);
        sum += halves * halves;
    }
    return sum / 4.0;
}

/* With r a row's unit direction and R its codes, r . R = (1 + |R|^2 - |r - R|^2) / 2. */
static int compute_row(struct draft *draft, struct hand *hand, void *context, size_t row)
{
    const struct space *space = &draft->graph.space;
    const enum precision precision = draft->head->precision;
    const int rc = walk_begin(&hand->walk, &draft->graph, &hand->err);
    if (rc != NIDUS_OK)
        return rc;
    draft_join_row(space, row, hand->walk.sight.codes);

    const struct row_facts *facts = (const struct row_facts *)space_plane(space, PLANE_FACTS) + row;
    const bool coarse = precision == PRECISION_COARSE;
    const double error =
        coarse ? facts->error : ((const float *)space_plane(space, PLANE_ERRORS))[row];
    const double square = square_of_codes(hand->walk.sight.codes, space->dim, precision);
    const double product = (1 + square * facts->step * facts->step - error * error) / 2;
    const struct row_terms terms = terms_of(facts, 0);
    ((struct node_terms *)context)[row] = (struct node_terms){
        .gain = (float)(terms.gain * (coarse ? NIBBLE_STEPS : 1) / product),
        .lift = (float)terms.lift,
    };
    return NIDUS_OK;
}

int draft_set_precision(struct draft *draft, enum precision precision, nidus_error *err)
{
    const struct region *terms = &draft->sections[GRAPH_TERMS];
    draft->graph.space.terms_precision = draft->head->precision = precision;
    if (precision == PRECISION_EXACT)
        return NIDUS_OK;
    return draft_share(draft, terms->length / sizeof(struct node_terms), compute_row,
                       (void *)terms->bytes, err);
}
