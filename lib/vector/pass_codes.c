/* One query against rows of codes. The time goes into waiting for memory, so this reads as
 * little as it can, and asks for it early. */
#include "vector/pass.h"

enum {
    FACTS_AHEAD = 4 * STRIP_ROWS,
    /* With this many survivors, reading the whole strip's low nibbles beats picking theirs. */
    MANY_SURVIVORS = STRIP_ROWS / 5
};

/* A strip after the pass over its high nibbles. */
struct screened {
    _Alignas(CACHE_LINE) int32_t dots[STRIP_ROWS];
    struct span strip;
    uint32_t survivors; /* a bit for each row still to be refined */
};

static void dot_plane(const struct pass *pass, size_t query, enum plane plane, uint32_t first,
                      uint32_t count, int32_t *dots)
{
    pass->scan->kernels->dot_nibbles(pass->query_codes + query * pass->width,
                                     pass_row(pass, plane, first), pass->width / 2, count, dots);
}

/* `best` and `worst` are merits. */
static int offer_between(const struct pass *pass, size_t query, struct scan_hit best, double worst,
                         nidus_error *err)
{
    const int metric = pass->scan->metric;
    best.score = score_of_merit(metric, best.score);
    return ranking_offer_bounded(&pass->rankings[query], best, score_of_merit(metric, worst), err);
}

int pass_offer(const struct pass *pass, size_t query, uint32_t source, uint32_t row,
               struct row_terms terms, int32_t dot, nidus_error *err)
{
    const struct kernels *kernels = pass->scan->kernels;
    const int8_t *rest = pass->rest_codes + query * pass->width;
    int32_t high = 0;
    int32_t low = 0;
    kernels->dot_nibbles(rest, pass_row(pass, PLANE_COARSE, row), pass->width / 2, 1, &high);
    kernels->dot_nibbles(rest, pass_row(pass, PLANE_FINE, row), pass->width / 2, 1, &low);
    const int32_t rest_dot = NIBBLE_STEPS * high + low;

    const struct sharp_probe *probe = &pass->probes[query];
    const double best = sharp_bound_at(probe->best, terms, dot, rest_dot);
    if (best < pass_bar(pass, query))
        return NIDUS_OK;
    return offer_between(pass, query, (struct scan_hit){best, source, row},
                         sharp_bound_at(probe->worst, terms, dot, rest_dot), err);
}

static int check_fine_rows(const struct pass *pass, uint32_t first, uint32_t count,
                           nidus_error *err)
{
    const int rc = pass_check(pass, PLANE_FINE, first, count, err);
    return rc == NIDUS_OK ? pass_check(pass, PLANE_ERRORS, first, count, err) : rc;
}

static void screen(const struct pass *pass, size_t query, struct span strip,
                   struct tile_terms *terms, struct screened *out)
{
    const struct row_facts *facts = pass_row(pass, PLANE_FACTS, strip.first);
    for (size_t i = 0; i < strip.count; i += CACHE_LINE / sizeof *facts)
        prefetch(facts + FACTS_AHEAD + i);

    dot_plane(pass, query, PLANE_COARSE, strip.first, strip.count, out->dots);
    pass->scan->kernels->tile_terms(facts, strip.count, terms);
    out->strip = strip;
    out->survivors =
        pass_screen(pass, query, &pass->probes[query].blunt.coarse_best, strip, terms, out->dots);
}

static int refine_strip(const struct pass *pass, size_t query, struct screened *screened,
                        struct tile_terms *terms, nidus_error *err)
{
    const struct span strip = screened->strip;
    const int rc = check_fine_rows(pass, strip.first, strip.count, err);
    if (rc != NIDUS_OK)
        return rc;

    int32_t dots[STRIP_ROWS] = {0};
    dot_plane(pass, query, PLANE_FINE, strip.first, strip.count, dots);
    for (uint32_t i = 0; i < STRIP_ROWS; i++)
        dots[i] += NIBBLE_STEPS * screened->dots[i];
    screened->survivors = 0;
    pass_use_fine_errors(pass, strip, terms);
    return pass_offer_strip(pass, query, strip, terms, dots, err);
}

static int fetch_survivors(const struct pass *pass, const struct screened *screened,
                           nidus_error *err)
{
    const size_t bytes = pass->width / 2;
    for (uint32_t left = screened->survivors; left != 0; left &= left - 1) {
        const uint32_t row = screened->strip.first + (uint32_t)__builtin_ctz(left);
        const int rc = check_fine_rows(pass, row, 1, err);
        if (rc != NIDUS_OK)
            return rc;

        const uint8_t *codes = pass_row(pass, PLANE_FINE, row);
        for (size_t offset = 0; offset < bytes; offset += CACHE_LINE)
            prefetch(codes + offset);
        prefetch(codes + bytes - 1);
        prefetch(pass_row(pass, PLANE_ERRORS, row));
    }
    return NIDUS_OK;
}

static int refine_survivors(const struct pass *pass, size_t query, const struct screened *screened,
                            nidus_error *err)
{
    int rc = NIDUS_OK;
    for (uint32_t left = screened->survivors; rc == NIDUS_OK && left != 0; left &= left - 1) {
        const uint32_t i = (uint32_t)__builtin_ctz(left);
        const uint32_t row = screened->strip.first + i;
        int32_t dot = 0;
        dot_plane(pass, query, PLANE_FINE, row, 1, &dot);
        dot += NIBBLE_STEPS * screened->dots[i];

        const float *error = pass_row(pass, PLANE_ERRORS, row);
        const struct row_terms terms = terms_of(pass_row(pass, PLANE_FACTS, row), *error);
        if (bound_at(&pass->probes[query].blunt.best, terms, dot) >= pass_bar(pass, query))
            rc = pass_offer(pass, query, screened->strip.source, row, terms, dot, err);
    }
    return rc;
}

/* A few survivors are refined after the next strip is screened, which gives their low nibbles
 * time to arrive. */
int pass_over_nibbles(const struct pass *pass, size_t query, struct span span, nidus_error *err)
{
    _Alignas(CACHE_LINE) struct tile_terms terms = {0};
    struct screened pair[2] = {0};
    struct screened *latest = &pair[0];

    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && span.count > 0) {
        const struct screened *previous = latest;
        latest = &pair[previous == &pair[0]];
        screen(pass, query, span_take(&span, STRIP_ROWS), &terms, latest);
        rc = latest->survivors != 0 && __builtin_popcount(latest->survivors) >= MANY_SURVIVORS
                 ? refine_strip(pass, query, latest, &terms, err)
                 : fetch_survivors(pass, latest, err);
        if (rc == NIDUS_OK)
            rc = refine_survivors(pass, query, previous, err);
    }
    return rc == NIDUS_OK ? refine_survivors(pass, query, latest, err) : rc;
}

int pass_over_grid(const struct pass *pass, size_t query, struct span span, nidus_error *err)
{
    const uint8_t *codes = (const uint8_t *)pass->query_codes + query * pass->width;
    const struct probe *probe = &pass->probes[query].blunt;
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && span.count > 0) {
        const struct span strip = span_take(&span, STRIP_ROWS);
        int32_t distances[STRIP_ROWS];
        pass->scan->kernels->byte_distances(codes, pass_row(pass, PLANE_COARSE, strip.first),
                                            pass->width, strip.count, distances);

        const float *errors = pass_row(pass, PLANE_ERRORS, strip.first);
        for (uint32_t i = 0; rc == NIDUS_OK && i < strip.count; i++) {
            const struct row_terms terms = {.gain = 1, .error = errors[i]};
            const double best = bound_at(&probe->best, terms, distances[i]);
            if (best >= pass_bar(pass, query))
                rc = offer_between(pass, query,
                                   (struct scan_hit){best, span.source, strip.first + i},
                                   bound_at(&probe->worst, terms, distances[i]), err);
        }
    }
    return rc;
}
