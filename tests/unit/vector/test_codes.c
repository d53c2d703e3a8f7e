#include "corpus.h"
#include "vector/probe.h"
#include "vector/rotation.h"

#include <stdlib.h>

START_TEST(the_environment_picks_any_supported_set)
{
    const struct kernels *sets[KERNEL_SETS_MAX];
    const size_t count = kernels_supported(sets);
    const struct kernels *chosen = NULL;
    nidus_error err;
    for (size_t i = 0; i < count; i++) {
        setenv("NIDUS_KERNELS", sets[i]->name, 1);
        ck_assert_int_eq(kernels_choose(&chosen, &err), NIDUS_OK);
        ck_assert_str_eq(chosen->name, sets[i]->name);
    }
    setenv("NIDUS_KERNELS", "", 1);
    ck_assert_int_eq(kernels_choose(&chosen, &err), NIDUS_OK);
    ck_assert_ptr_eq(chosen, sets[0]);
}
END_TEST

START_TEST(an_unknown_or_foreign_set_is_refused)
{
    const struct kernels *chosen = NULL;
    nidus_error err;
    setenv("NIDUS_KERNELS", "mmx", 1);
    ck_assert_int_eq(kernels_choose(&chosen, &err), NIDUS_INVALID);
    ck_assert_ptr_nonnull(strstr(err.message, "\"mmx\"; it must be"));

    setenv("NIDUS_KERNELS", strcmp(best_kernels()->name, "neon") == 0 ? "avx2" : "neon", 1);
    ck_assert_int_eq(kernels_choose(&chosen, &err), NIDUS_INVALID);
    ck_assert_ptr_nonnull(strstr(err.message, "this CPU cannot run"));
}
END_TEST

START_TEST(the_rotation_keeps_products_at_every_dimension)
{
    const struct kernels *kernels = best_kernels();
    struct rng rng = rng_new(0);
    static float source[2][NIDUS_MAX_DIM];
    static float rotated[2][NIDUS_MAX_DIM];
    shape_fill(SHAPE_NOISE, NIDUS_DOT, 2 * NIDUS_MAX_DIM, &rng, source);

    for (uint32_t dim = 1; dim <= NIDUS_MAX_DIM; dim += 1 + dim / 512) {
        for (size_t i = 0; i < 2; i++) {
            memcpy(rotated[i], source[i], dim * sizeof(float));
            rotation_apply(kernels, rotated[i], dim);
        }
        const struct products before = kernels->products(source[0], source[1], dim);
        const struct products after = kernels->products(rotated[0], rotated[1], dim);
        const double tolerance = 1e-5 * (before.square + kernels->dot(source[0], source[0], dim));
        if (fabs(after.cross - before.cross) + fabs(after.square - before.square) > tolerance)
            ck_abort_msg("not orthogonal at %u", dim);
    }
}
END_TEST

/* A run of ones must come out like Gaussian noise, whose peak is under 7 deviations. */
static void assert_spread(uint32_t dim, uint32_t first, uint32_t count)
{
    static float values[NIDUS_MAX_DIM];
    for (uint32_t i = 0; i < dim; i++)
        values[i] = (float)(i >= first && i < first + count);
    rotation_apply(best_kernels(), values, dim);
    const double peak = best_kernels()->largest_magnitude(values, dim) / sqrt((double)count / dim);
    ck_assert_msg(peak < 7, "%u ones from %u of %u peak at %g", count, first, dim, peak);
}

START_TEST(the_rotation_spreads_spikes_and_runs)
{
    for (uint32_t block = 64; block < NIDUS_MAX_DIM; block *= 2) {
        const uint32_t dims[] = {block + 1, block + block / 2, 2 * block - 1, 2 * block};
        for (size_t i = 0; i < COUNT_OF(dims); i++) {
            for (uint32_t first = 0; first < dims[i]; first += dims[i] / 7)
                assert_spread(dims[i], first, 1);
            assert_spread(dims[i], dims[i] - 1, 1);
            assert_spread(dims[i], 0, dims[i] / 3);
            assert_spread(dims[i], 0, dims[i]);
        }
    }
}
END_TEST

static int32_t dot_plane(const struct scorer *scorer, const struct part *part, size_t row,
                         enum plane plane, const int8_t *codes)
{
    const size_t bytes = nibble_bytes(scorer->dim);
    int32_t dot = 0;
    scorer->kernels->dot_nibbles(codes, part->regions[plane].bytes + row * bytes, bytes, 1, &dot);
    return dot;
}

static bool bounds_hold(const struct scorer *scorer, const struct part *part, size_t row,
                        const struct sharp_probe *probe, const int8_t *codes, const int8_t *rest)
{
    const struct row_facts *facts = (const struct row_facts *)part->regions[PLANE_FACTS].bytes;
    const float *errors = (const float *)part->regions[PLANE_ERRORS].bytes;
    const struct row_terms coarse = terms_of(&facts[row], facts[row].error);
    const struct row_terms fine = terms_of(&facts[row], errors[row]);
    const int32_t coarse_dot = dot_plane(scorer, part, row, PLANE_COARSE, codes);
    const int32_t dot = NIBBLE_STEPS * coarse_dot + dot_plane(scorer, part, row, PLANE_FINE, codes);
    const int32_t rest_dot = NIBBLE_STEPS * dot_plane(scorer, part, row, PLANE_COARSE, rest) +
                             dot_plane(scorer, part, row, PLANE_FINE, rest);

    const double score = score_vector(scorer, part->vectors + row * part->row_bytes);
    const double merit = merit_of_score(scorer->metric, score);
    return bound_at(&probe->blunt.coarse_best, coarse, coarse_dot) >= merit &&
           bound_at(&probe->blunt.best, fine, dot) >= merit &&
           bound_at(&probe->blunt.worst, fine, dot) <= merit &&
           sharp_bound_at(probe->best, fine, dot, rest_dot) >= merit &&
           sharp_bound_at(probe->worst, fine, dot, rest_dot) <= merit;
}

/* In few dimensions Cauchy-Schwarz is often tight, which leaves only the rounding allowances. */
START_TEST(bounds_hold_for_any_shape_of_query_against_any_of_rows)
{
    enum { ROWS = 500, LARGEST_DIM = 4, QUERIES = 3 * SHAPE_COUNT };
    const int metric = NIDUS_COSINE + _i / SHAPE_COUNT;
    struct rng rng = rng_new((uint64_t)_i);
    for (uint32_t dim = 1; dim <= LARGEST_DIM; dim++) {
        struct corpus *corpus =
            corpus_new(best_kernels(), metric, dim, _i % SHAPE_COUNT, ROWS, &rng);
        const struct part *part = corpus_add_part(corpus, STORED_WITH_CODES, ROWS);
        for (unsigned i = 0; i < QUERIES; i++) {
            float query[LARGEST_DIM];
            float scratch[LARGEST_DIM];
            int8_t codes[2 * CODE_UNIT];
            int8_t rest[2 * CODE_UNIT];
            shape_fill(i % SHAPE_COUNT, metric, dim, &rng, query);
            const struct scorer scorer = scorer_of(best_kernels(), metric, dim, query);
            const struct sharp_probe probe =
                probe_sharp(&scorer, (const float *)part->regions[REGION_MODEL].bytes, i % 2 == 0,
                            scratch, codes, rest);
            for (size_t row = 0; row < ROWS; row++) {
                if (!bounds_hold(&scorer, part, row, &probe, codes, rest))
                    ck_abort_msg("dim %u, query %u, row %zu", dim, i, row);
            }
        }
        corpus_free(corpus);
    }
}
END_TEST

/* The largest sum of one sign in any strand. */
static int fullest_strand(const int8_t *codes, size_t width)
{
    int fullest = 0;
    for (size_t run = 0; run < width; run += TILE_RUN) {
        int sums[2][2] = {0};
        for (size_t i = run; i < run + TILE_RUN; i++) {
            int *sum = &sums[i / 2 % 2][codes[i] < 0];
            *sum += abs(codes[i]);
            fullest = *sum > fullest ? *sum : fullest;
        }
    }
    return fullest;
}

START_TEST(narrow_codes_fill_their_strands_and_never_overflow_them)
{
    enum { LARGEST_DIM = 300 };
    static const float centre[LARGEST_DIM];
    struct rng rng = rng_new(0);
    for (uint32_t dim = 1; dim <= LARGEST_DIM; dim++) {
        float query[LARGEST_DIM];
        float scratch[LARGEST_DIM];
        int8_t codes[2][LARGEST_DIM + TILE_RUN];
        shape_fill(dim % 2 == 0 ? SHAPE_NOISE : SHAPE_SPIKES, NIDUS_DOT, dim, &rng, query);
        const struct scorer scorer = scorer_of(best_kernels(), NIDUS_DOT, dim, query);
        probe_sharp(&scorer, centre, true, scratch, codes[0], codes[1]);
        const int fullest = fullest_strand(codes[0], code_width(NIDUS_DOT, dim));
        ck_assert_int_le(fullest, STRAND_LIMIT);
        ck_assert_int_ge(fullest, STRAND_LIMIT - TILE_RUN / 2);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_environment_picks_any_supported_set);
    tcase_add_test(tests, an_unknown_or_foreign_set_is_refused);
    tcase_add_test(tests, the_rotation_keeps_products_at_every_dimension);
    tcase_add_test(tests, the_rotation_spreads_spikes_and_runs);
    tcase_add_test(tests, narrow_codes_fill_their_strands_and_never_overflow_them);
    tcase_add_loop_test(tests, bounds_hold_for_any_shape_of_query_against_any_of_rows, 0,
                        NIDUS_EUCLIDEAN * SHAPE_COUNT);
}
