/* Shorter codes to walk on, for rows that lie near a subspace, as learned embeddings do.
 *
 * A row's sketch is its residual y, projected by a basis B and rounded to 4 bits. With c the centre
 * and s a query's scale, which is 1 except under dot, let w = q - s c. Only w . y needs the codes:
 *
 *     w . y  ~  Bw . By  +  LIKENESS (lost(w) / s + s lost(y)) / 2,   lost(v) = |v|^2 - |Bv|^2
 *
 * The second term stands for the product of what B drops, which neighbours have partly in common.
 * A query that loses too much is walked on the whole codes instead. Sketches only propose rows: the
 * whole codes decide among them.
 */
#ifndef NIDUS_VECTOR_GRAPH_SKETCH_H
#define NIDUS_VECTOR_GRAPH_SKETCH_H

#include "vector/common/space.h"
#include "vector/graph/format.h"

#define LIKENESS 0.5

/* Of a basis's entries, in their standard deviations: the step with the least error at 4 bits. */
#define BASIS_STEP 0.335

struct sketch {
    const struct sketch_head *head; /* NULL if the graph has no sketches */
    const float *centre;            /* the centre's direction, projected */
    const uint8_t *basis;
    struct space space; /* of the sketches, which are its coarse codes */
};

/* The length of GRAPH_BASIS. */
uint64_t sketch_basis_bytes(uint32_t dim, uint32_t whole_dim);

/* Points into the sections, whose lengths suit `whole` and the head. */
struct sketch sketch_lay_out(const struct space *whole,
                             const struct region sections[GRAPH_SECTIONS]);

int sketch_open(const struct space *whole, const struct region sections[GRAPH_SECTIONS],
                struct sketch *out, nidus_error *err);

/* A vector's squared length, before and after it is projected. */
struct shadow {
    double whole;
    double kept;
};

/* Projects `gain` times the codes, plus `shift` times the centre's direction, which must be at
 * right angles to them. */
struct shadow sketch_project(const struct sketch *sketch, const struct space *whole,
                             const int8_t *codes, double gain, double shift, float *out);

static inline double shadow_lost(struct shadow shadow)
{
    return 1 - shadow.kept / shadow.whole;
}

/* Aims `out`, which has room for its codes, at the query of `aimed`. False if that loses too much.
 */
bool sketch_aim(const struct sketch *sketch, const struct space *whole, const struct sight *aimed,
                struct sight *out);

/* The same for a sight whose codes are a row's, and so stand for its residual. */
bool sketch_aim_at_row(const struct sketch *sketch, const struct space *whole,
                       const struct sight *aimed, struct sight *out);

/* What a key's merit may be off by, for its rounding and for what the query has lost. It is often
 * more. */
static inline double sketch_least_error(const struct space *sketches, const struct sight *sight,
                                        uint64_t key)
{
    return space_margin(sketches, PRECISION_COARSE, sight, key) + fabs(sight->constant) / 2;
}

#endif
