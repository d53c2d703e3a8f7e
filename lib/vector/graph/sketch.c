#include "vector/graph/sketch.h"

#include "vector/direction.h"

#include <float.h>

/* Rounding a basis shrinks it to this. */
#define BASIS_FIT 0.988

uint64_t sketch_basis_bytes(uint32_t dim, uint32_t whole_dim)
{
    return sizeof(struct sketch_head) + dim * (sizeof(float) + nibble_bytes(whole_dim));
}

struct sketch sketch_lay_out(const struct space *whole,
                             const struct region sections[GRAPH_SECTIONS])
{
    const struct sketch_head *head = (const void *)sections[GRAPH_BASIS].bytes;
    const float *centre = (const void *)(head + 1);
    const struct scan_source source = {
        .vectors = &sections[GRAPH_SKETCHES], /* never read, but tells if memory is scarce */
        .planes[PLANE_COARSE] = &sections[GRAPH_SKETCHES],
        .rows = whole->source.rows,
    };
    return (struct sketch){
        .head = head,
        .centre = centre,
        .basis = (const void *)(centre + head->dim),
        .space = space_of(whole->kernels, whole->metric, head->dim, &source,
                          &sections[GRAPH_SKETCH_TERMS]),
    };
}

static bool suits_its_rows(const struct space *whole, const struct region *sections)
{
    const uint32_t dim = ((const struct sketch_head *)sections[GRAPH_BASIS].bytes)->dim;
    const uint64_t rows = whole->source.rows;
    return metric_is_rotated(whole->metric) && whole->terms_precision == PRECISION_COARSE &&
           dim > 0 && dim <= SKETCH_MOST_DIM && dim % SKETCH_UNIT == 0 &&
           sections[GRAPH_BASIS].length == sketch_basis_bytes(dim, whole->dim) &&
           sections[GRAPH_SKETCHES].length == rows * nibble_bytes(dim) &&
           sections[GRAPH_SKETCH_TERMS].length == rows * sizeof(struct node_terms);
}

int sketch_open(const struct space *whole, const struct region sections[GRAPH_SECTIONS],
                struct sketch *out, nidus_error *err)
{
    const struct region *basis = &sections[GRAPH_BASIS];
    out->head = NULL;
    if (basis->length == 0)
        return NIDUS_OK;
    const int rc = region_check(basis, 0, max_u64(basis->length, sizeof *out->head), err);
    if (rc != NIDUS_OK)
        return rc;
    if (!suits_its_rows(whole, sections))
        return region_malformed(basis, "a graph's sketches do not suit its rows", err);
    *out = sketch_lay_out(whole, sections);
    return NIDUS_OK;
}

struct shadow sketch_project(const struct sketch *sketch, const struct space *whole,
                             const int8_t *codes, double gain, double shift, float *out)
{
    int32_t sum = 0;
    int32_t square = 0;
    for (size_t i = 0; i < whole->dim; i++) {
        sum += codes[i];
        square += (int16_t)codes[i] * (int16_t)codes[i];
    }
    const uint32_t dim = sketch->space.dim;
    int32_t dots[SKETCH_MOST_DIM];
    whole->kernels->dot_nibbles(codes, sketch->basis, whole->code_bytes, dim, dots);

    const float offset = (float)(COARSE_CODE_MIDDLE * sum);
    const float factor = (float)(gain * BASIS_STEP / BASIS_FIT / sqrt(whole->dim));
    for (size_t i = 0; i < dim; i++)
        out[i] = ((float)dots[i] - offset) * factor + sketch->centre[i] * (float)shift;
    return (struct shadow){gain * gain * square + shift * shift,
                           whole->kernels->dot(out, out, dim)};
}

static bool aim(const struct sketch *sketch, const struct space *whole, const struct sight *aimed,
                double scale, double shift, struct sight *out)
{
    const struct sketch_head *head = sketch->head;
    float projected[SKETCH_MOST_DIM];
    const struct shadow shadow =
        sketch_project(sketch, whole, aimed->codes, aimed->gain, shift, projected);
    if (!isfinite(shadow.kept) || !(shadow_lost(shadow) <= head->most_lost))
        return false;

    const float step = whole->kernels->largest_magnitude(projected, head->dim) / INT8_MAX;
    if (step < FLT_MIN)
        return false;
    const struct direction direction =
        direction_round(whole->kernels, projected, head->dim, step, out->codes);
    *out = (struct sight){
        .codes = out->codes,
        .code_sum = direction.sum,
        .gain = step,
        .lift = scale,
        .constant = LIKENESS * (shadow.whole - shadow.kept) / (2 * scale),
        .to_merit = aimed->to_merit,
        .to_distance = aimed->to_distance,
        .length = sqrt(shadow.kept),
    };
    return true;
}

bool sketch_aim(const struct sketch *sketch, const struct space *whole, const struct sight *aimed,
                struct sight *out)
{
    const struct sketch_head *head = sketch->head;
    const double scale =
        whole->metric == NIDUS_DOT ? sqrt(aimed->scorer.query_square) / head->row_length : 1;
    const double shift =
        whole->metric == NIDUS_EUCLIDEAN ? 0 : aimed->lift - scale * head->centre_length;
    return aim(sketch, whole, aimed, scale, shift, out);
}

bool sketch_aim_at_row(const struct sketch *sketch, const struct space *whole,
                       const struct sight *aimed, struct sight *out)
{
    return aim(sketch, whole, aimed, 1, 0, out);
}
