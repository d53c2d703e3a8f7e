/* The float64 kernels, for registers of any width. An instruction set includes this after it has
 * defined the register type `doubles` and:
 *
 *   doubles widen(const float *from);
 *   doubles widen_integers(const int32_t *from);
 *   void store_narrowed(float *to, doubles values);
 *   uint32_t mask_at_least(doubles values, double bar);
 */
#ifndef NIDUS_KERNELS_SIMD_DOUBLES_H
#define NIDUS_KERNELS_SIMD_DOUBLES_H

#include "kernels/quad.h"
#include "kernels/sets.h"

#include <string.h>

typedef int64_t double_bits __attribute__((vector_size(sizeof(doubles))));

enum { DOUBLES = sizeof(doubles) / sizeof(double), SUM_REGISTERS = SUM_LANES / DOUBLES };

enum summand { PRODUCT, SQUARED_DIFFERENCE, ABSOLUTE_DIFFERENCE, PRODUCTS, RESIDUAL_PRODUCTS };

struct sums {
    doubles first[SUM_REGISTERS];
    doubles second[SUM_REGISTERS];
};

static inline doubles load_doubles(const double *from)
{
    doubles values;
    memcpy(&values, from, sizeof values);
    return values;
}

SPECIALIZED double total(doubles lanes[SUM_REGISTERS])
{
    double all[SUM_LANES];
    memcpy(all, lanes, sizeof all);
    UNROLLED
    for (size_t i = 0; i < SUM_LANES / 2; i++)
        all[i] += all[i + SUM_LANES / 2];
    return ((all[0] + all[4]) + (all[2] + all[6])) + ((all[1] + all[5]) + (all[3] + all[7]));
}

/* Adds SUM_LANES components. `weights` is used only for RESIDUAL_PRODUCTS. */
SPECIALIZED void add_lanes(enum summand summand, const float *from_a, const float *from_b,
                           const struct residual *weights, struct sums *sums)
{
    UNROLLED
    for (size_t i = 0; i < SUM_REGISTERS; i++) {
        const doubles a = widen(from_a + i * DOUBLES);
        doubles b = widen(from_b + i * DOUBLES);
        if (summand == RESIDUAL_PRODUCTS)
            b = b * weights->vector_weight - a * weights->centre_weight;

        if (summand == SQUARED_DIFFERENCE)
            sums->first[i] += (a - b) * (a - b);
        else if (summand == ABSOLUTE_DIFFERENCE)
            sums->first[i] += (doubles)((double_bits)(a - b) & INT64_MAX);
        else
            sums->first[i] += a * b;
        if (summand == PRODUCTS || summand == RESIDUAL_PRODUCTS)
            sums->second[i] += b * b;
    }
}

SPECIALIZED struct products sum(enum summand summand, const float *a, const float *b, size_t dim,
                                const struct residual *weights)
{
    struct sums sums = {0};
    size_t i = 0;
    for (; i + SUM_LANES <= dim; i += SUM_LANES)
        add_lanes(summand, a + i, b + i, weights, &sums);
    if (i < dim) {
        /* Zeros change no lane. */
        float last_a[SUM_LANES] = {0};
        float last_b[SUM_LANES] = {0};
        memcpy(last_a, a + i, (dim - i) * sizeof *a);
        memcpy(last_b, b + i, (dim - i) * sizeof *b);
        add_lanes(summand, last_a, last_b, weights, &sums);
    }
    return (struct products){total(sums.first), total(sums.second)};
}

static double dot(const float *a, const float *b, size_t dim)
{
    return sum(PRODUCT, a, b, dim, NULL).cross;
}

static struct products products(const float *a, const float *b, size_t dim)
{
    return sum(PRODUCTS, a, b, dim, NULL);
}

static double squared_distance(const float *a, const float *b, size_t dim)
{
    return sum(SQUARED_DIFFERENCE, a, b, dim, NULL).cross;
}

static double manhattan(const float *a, const float *b, size_t dim)
{
    return sum(ABSOLUTE_DIFFERENCE, a, b, dim, NULL).cross;
}

static struct products residual_products(const struct residual *residual, size_t dim)
{
    return sum(RESIDUAL_PRODUCTS, residual->centre, residual->vector, dim, residual);
}

static void residual_scale(const struct residual *residual, size_t dim, double factor, float *out)
{
    struct residual rest = *residual;
    for (; dim >= DOUBLES; dim -= DOUBLES, out += DOUBLES) {
        const doubles values =
            widen(rest.vector) * rest.vector_weight - widen(rest.centre) * rest.centre_weight;
        store_narrowed(out, values * factor);
        rest.vector += DOUBLES;
        rest.centre += DOUBLES;
    }
    kernels_scalar.residual_scale(&rest, dim, factor, out);
}

static inline void store_doubles(double *to, doubles values)
{
    memcpy(to, &values, sizeof values);
}

static void tile_terms(const struct row_facts *facts, size_t count, struct tile_terms *out)
{
    if (count < TILE_ROWS) {
        kernels_scalar.tile_terms(facts, count, out);
        return;
    }
    struct {
        float norm[TILE_ROWS], step[TILE_ROWS], error[TILE_ROWS], lift[TILE_ROWS];
    } columns;
    for (size_t i = 0; i < TILE_ROWS; i += QUAD) {
        const quad rows[QUAD] = {load_quad(facts + i), load_quad(facts + i + 1),
                                 load_quad(facts + i + 2), load_quad(facts + i + 3)};
        store_transposed((uint8_t *)&columns + i * sizeof(float), sizeof columns.norm, rows);
    }
    for (size_t i = 0; i < TILE_ROWS; i += DOUBLES) {
        const doubles norm = widen(columns.norm + i);
        store_doubles(out->gain + i, norm * widen(columns.step + i));
        store_doubles(out->lift + i, norm * widen(columns.lift + i));
        store_doubles(out->error + i, norm * widen(columns.error + i));
        store_doubles(out->norm + i, norm);
    }
}

static uint32_t screen_tile(const struct bound *bound, const struct tile_terms *terms,
                            const int32_t dots[TILE_ROWS], double bar)
{
    uint32_t passed = 0;
    UNROLLED
    for (size_t i = 0; i < TILE_ROWS; i += DOUBLES) {
        const doubles gain = load_doubles(terms->gain + i) * bound->gain;
        const doubles lift = load_doubles(terms->lift + i) * bound->lift;
        const doubles error = load_doubles(terms->error + i) * bound->error;
        const doubles norm = load_doubles(terms->norm + i) * bound->norm;
        const doubles value = (widen_integers(dots + i) - bound->dot_offset) * gain +
                              ((lift + error) + (norm + bound->constant));
        passed |= mask_at_least(value, bar) << i;
    }
    return passed;
}

#define SIMD_DOUBLE_KERNELS                                                                        \
    .dot = dot, .products = products, .squared_distance = squared_distance,                        \
    .manhattan = manhattan, .residual_products = residual_products,                                \
    .residual_scale = residual_scale, .tile_terms = tile_terms, .screen_tile = screen_tile

#endif
