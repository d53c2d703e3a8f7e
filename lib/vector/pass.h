/* One thread's share of a scan: the ways to go over a span of rows for a block of queries. */
#ifndef NIDUS_VECTOR_PASS_H
#define NIDUS_VECTOR_PASS_H

#include "vector/probe.h"
#include "vector/ranking.h"

enum { STRIP_ROWS = TILE_ROWS /* what one call of a kernel covers */ };

struct span {
    uint32_t source;
    uint32_t first;
    uint32_t count;
};

/* Fill the first three fields and zero the rest. */
struct pass {
    const struct scan *scan;
    struct ranking *rankings;
    size_t query_count;

    /* For sources with codes, made when the first is met. */
    void *memory;
    const struct scan_source *probed; /* the source that the probes are for */
    struct codes_layout layout;
    size_t width;
    struct sharp_probe *probes;
    int8_t *query_codes; /* `width` for each query, and zeros up to a multiple of TILE_QUERIES */
    int8_t *rest_codes;  /* `width` for each query */
    float *direction;
    uint8_t *tile;
};

/* False if the source has no codes, or too few rows to repay a probe. */
bool pass_uses_codes(const struct scan_source *source);

/* Offers each query the span's rows that could be among its hits. */
int pass_over(struct pass *pass, struct span span, nidus_error *err);
void pass_free(struct pass *pass);

/* ---- What pass_over chooses from. It has checked the planes that each reads in full. ---- */

int pass_over_vectors(const struct pass *pass, struct span span, nidus_error *err);
int pass_over_nibbles(const struct pass *pass, size_t query, struct span span, nidus_error *err);
int pass_over_chosen_nibbles(const struct pass *pass, size_t query, struct span span,
                             nidus_error *err);
int pass_over_grid(const struct pass *pass, size_t query, struct span span, nidus_error *err);
int pass_over_tiles(const struct pass *pass, struct span span, nidus_error *err);

/* Takes up to `rows` from the front of the span. */
static inline struct span span_take(struct span *span, uint32_t rows)
{
    const struct span front = {span->source, span->first, (uint32_t)min_u64(rows, span->count)};
    span->first += front.count;
    span->count -= front.count;
    return front;
}

/* Takes the next run of chosen rows, and whatever is before it. The run is empty at the end. */
struct span span_take_chosen(struct span *span, const uint64_t *chosen);

static inline int pass_check(const struct pass *pass, enum plane plane, uint32_t first,
                             uint32_t count, nidus_error *err)
{
    const size_t bytes = pass->layout.row_bytes[plane];
    return region_check(pass->probed->planes[plane], first * bytes, count * bytes, err);
}

static inline const void *pass_row(const struct pass *pass, enum plane plane, uint32_t row)
{
    return pass->probed->planes[plane]->bytes + row * pass->layout.row_bytes[plane];
}

/* The merit that a row must be able to reach. */
static inline double pass_bar(const struct pass *pass, size_t query)
{
    return merit_of_score(pass->scan->metric, ranking_bar(&pass->rankings[query]));
}

/* Offers a row by the bounds on its whole codes, which have been checked. `dot` is their product
 * with the query's first codes. */
int pass_offer(const struct pass *pass, size_t query, uint32_t source, uint32_t row,
               struct row_terms terms, int32_t dot, nidus_error *err);

static inline void pass_use_fine_errors(const struct pass *pass, struct span strip,
                                        struct tile_terms *terms)
{
    const float *errors = pass_row(pass, PLANE_ERRORS, strip.first);
    for (uint32_t i = 0; i < strip.count; i++)
        terms->error[i] = terms->norm[i] * errors[i];
}

/* Sets a bit for each row of the strip whose bound reaches the bar. */
static inline uint32_t pass_screen(const struct pass *pass, size_t query, const struct bound *bound,
                                   struct span strip, const struct tile_terms *terms,
                                   const int32_t *dots)
{
    const uint32_t passed =
        pass->scan->kernels->screen_tile(bound, terms, dots, pass_bar(pass, query));
    return passed & UINT32_MAX >> (STRIP_ROWS - strip.count);
}

static inline int pass_offer_strip(const struct pass *pass, size_t query, struct span strip,
                                   const struct tile_terms *terms, const int32_t *dots,
                                   nidus_error *err)
{
    uint32_t passed = pass_screen(pass, query, &pass->probes[query].blunt.best, strip, terms, dots);
    int rc = NIDUS_OK;
    for (; rc == NIDUS_OK && passed != 0; passed &= passed - 1) {
        const uint32_t i = (uint32_t)__builtin_ctz(passed);
        rc = pass_offer(pass, query, strip.source, strip.first + i, tile_terms_at(terms, i),
                        dots[i], err);
    }
    return rc;
}

#endif
