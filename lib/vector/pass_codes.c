/* One query against rows of codes. The time goes into waiting for memory, so this reads as
 * little as it can, and asks for it early. */
#include "vector/pass.h"

enum { FACTS_AHEAD = 2 * STRIP_ROWS };

/* The rows of a strip that their high nibbles could not rule out. */
struct survivors {
    uint32_t count;
    uint32_t rows[STRIP_ROWS];
    int32_t dots[STRIP_ROWS];
};

static void screen_strip(const struct pass *pass, size_t query, struct span strip,
                         struct survivors *survivors)
{
    const struct row_facts *facts = pass_row(pass, PLANE_FACTS, strip.first);
    for (size_t i = 0; i < strip.count; i += CACHE_LINE / sizeof *facts)
        __builtin_prefetch(facts + FACTS_AHEAD + i);

    int32_t dots[STRIP_ROWS];
    pass->scan->kernels->dot_nibbles(pass->query_codes + query * pass->width,
                                     pass_row(pass, PLANE_COARSE, strip.first), pass->width / 2,
                                     strip.count, dots);

    const struct bound bound = pass->probes[query].coarse_best;
    const double bar = pass_bar(pass, query);
    uint32_t count = 0;
    for (uint32_t i = 0; i < strip.count; i++) {
        survivors->rows[count] = strip.first + i;
        survivors->dots[count] = dots[i];
        count += bound_at(&bound, terms_of(&facts[i], facts[i].error), dots[i]) >= bar;
    }
    survivors->count = count;
}

static int fetch_fine_rows(const struct pass *pass, const struct survivors *survivors,
                           nidus_error *err)
{
    const size_t bytes = pass->width / 2;
    for (uint32_t i = 0; i < survivors->count; i++) {
        const uint32_t row = survivors->rows[i];
        int rc = pass_check(pass, PLANE_FINE, row, 1, err);
        if (rc == NIDUS_OK)
            rc = pass_check(pass, PLANE_ERRORS, row, 1, err);
        if (rc != NIDUS_OK)
            return rc;

        const uint8_t *codes = pass_row(pass, PLANE_FINE, row);
        for (size_t offset = 0; offset < bytes; offset += CACHE_LINE)
            __builtin_prefetch(codes + offset);
        __builtin_prefetch(codes + bytes - 1);
        __builtin_prefetch(pass_row(pass, PLANE_ERRORS, row));
    }
    return NIDUS_OK;
}

static int refine(const struct pass *pass, size_t query, uint32_t source,
                  const struct survivors *survivors, nidus_error *err)
{
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < survivors->count; i++) {
        const uint32_t row = survivors->rows[i];
        int32_t dot = 0;
        pass->scan->kernels->dot_nibbles(pass->query_codes + query * pass->width,
                                         pass_row(pass, PLANE_FINE, row), pass->width / 2, 1, &dot);
        dot += NIBBLE_STEPS * survivors->dots[i];

        const float *error = pass_row(pass, PLANE_ERRORS, row);
        const struct row_terms terms = terms_of(pass_row(pass, PLANE_FACTS, row), *error);
        rc = pass_offer(pass, query, source, row, terms, dot, err);
    }
    return rc;
}

/* A strip is refined after the next is screened, which gives its low nibbles time to arrive. */
int pass_over_nibbles(const struct pass *pass, size_t query, struct span span, nidus_error *err)
{
    struct survivors survivors[2];
    size_t latest = 0;
    survivors[latest].count = 0;

    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && span.count > 0) {
        const size_t previous = latest;
        latest = 1 - latest;
        screen_strip(pass, query, span_take(&span, STRIP_ROWS), &survivors[latest]);
        rc = fetch_fine_rows(pass, &survivors[latest], err);
        if (rc == NIDUS_OK)
            rc = refine(pass, query, span.source, &survivors[previous], err);
    }
    return rc == NIDUS_OK ? refine(pass, query, span.source, &survivors[latest], err) : rc;
}

int pass_over_grid(const struct pass *pass, size_t query, struct span span, nidus_error *err)
{
    const uint8_t *codes = (const uint8_t *)pass->query_codes + query * pass->width;
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && span.count > 0) {
        const struct span strip = span_take(&span, STRIP_ROWS);
        int32_t distances[STRIP_ROWS];
        pass->scan->kernels->byte_distances(codes, pass_row(pass, PLANE_COARSE, strip.first),
                                            pass->width, strip.count, distances);

        const float *errors = pass_row(pass, PLANE_ERRORS, strip.first);
        for (uint32_t i = 0; rc == NIDUS_OK && i < strip.count; i++) {
            const struct row_terms terms = {.gain = 1, .error = errors[i]};
            rc = pass_offer(pass, query, span.source, strip.first + i, terms, distances[i], err);
        }
    }
    return rc;
}
