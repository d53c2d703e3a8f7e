/* Rows without codes: each is scored in full. */
#include "vector/pass.h"

static int score_strip(struct ranking *ranking, struct span strip, const void *const *vectors,
                       nidus_error *err)
{
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < strip.count; i++) {
        if (vectors[i] == NULL)
            continue;
        const struct scan_hit hit = {score_vector(&ranking->scorer, vectors[i]), strip.source,
                                     strip.first + i};
        if (hit.score >= ranking_bar(ranking))
            rc = ranking_offer_scored(ranking, hit, err);
    }
    return rc;
}

/* A row of bits is too short to bear a call of its own. */
static int score_bit_strip(struct ranking *ranking, struct span strip, const uint8_t *rows,
                           nidus_error *err)
{
    const struct scorer *scorer = &ranking->scorer;
    int32_t distances[STRIP_ROWS];
    scorer->kernels->bit_distances(scorer->query, rows, vector_bytes(NIDUS_HAMMING, scorer->dim),
                                   strip.count, distances);
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < strip.count; i++) {
        const struct scan_hit hit = {score_of_distance(distances[i]), strip.source,
                                     strip.first + i};
        if (hit.score >= ranking_bar(ranking))
            rc = ranking_offer_scored(ranking, hit, err);
    }
    return rc;
}

static int locate_strip(const struct scan *scan, struct span strip, const void **vectors,
                        nidus_error *err)
{
    const struct scan_source *source = &scan->sources[strip.source];
    if (source->vectors == NULL) {
        source->locate(source->context, strip.first, strip.count, vectors);
        return NIDUS_OK;
    }
    const size_t bytes = vector_bytes(scan->metric, scan->dim);
    const int rc = region_check(source->vectors, strip.first * bytes, strip.count * bytes, err);
    for (size_t i = 0; rc == NIDUS_OK && i < strip.count; i++)
        vectors[i] = source->vectors->bytes + (strip.first + i) * bytes;
    return rc;
}

int pass_over_vectors(const struct pass *pass, struct span span, nidus_error *err)
{
    const struct scan *scan = pass->scan;
    const bool packed_bits =
        scan->metric == NIDUS_HAMMING && scan->sources[span.source].vectors != NULL;

    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && span.count > 0) {
        const struct span strip = span_take(&span, STRIP_ROWS);
        const void *vectors[STRIP_ROWS] = {0};
        rc = locate_strip(scan, strip, vectors, err);
        for (size_t i = 0; rc == NIDUS_OK && i < pass->query_count; i++) {
            rc = packed_bits ? score_bit_strip(&pass->rankings[i], strip, vectors[0], err)
                             : score_strip(&pass->rankings[i], strip, vectors, err);
        }
    }
    return rc;
}
