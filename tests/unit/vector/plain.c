#include "plain.h"

#include "base/bytes.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { LANES = 16 };

/* The documented order, from the top: the sum of the lanes that are `lane` modulo `modulus`. */
static double sum_lanes(int metric, const float *a, const float *b, size_t dim, size_t lane,
                        size_t modulus)
{
    if (modulus < LANES)
        return sum_lanes(metric, a, b, dim, lane, 2 * modulus) +
               sum_lanes(metric, a, b, dim, lane + modulus, 2 * modulus);
    double sum = 0;
    for (size_t i = lane; i < dim; i += LANES) {
        const double x = a[i];
        const double y = b[i];
        if (metric == NIDUS_DOT)
            sum += x * y;
        else
            sum += metric == NIDUS_EUCLIDEAN ? (x - y) * (x - y) : fabs(x - y);
    }
    return sum;
}

static double sum(int metric, const float *a, const float *b, size_t dim)
{
    return sum_lanes(metric, a, b, dim, 0, 1);
}

static double cosine(const float *a, const float *b, size_t dim)
{
    const double squares = sum(NIDUS_DOT, a, a, dim) * sum(NIDUS_DOT, b, b, dim);
    return squares == 0 ? 0 : fmax(-1, fmin(1, sum(NIDUS_DOT, a, b, dim) / sqrt(squares)));
}

static double differing_bits(const uint8_t *a, const uint8_t *b, size_t dim)
{
    int bits = 0;
    for (size_t i = 0; i < dim; i++)
        bits += (a[i / 8] ^ b[i / 8]) >> (7 - i % 8) & 1;
    return bits;
}

static double score(int metric, const void *a, const void *b, size_t dim)
{
    switch (metric) {
    case NIDUS_COSINE:
        return cosine(a, b, dim);
    case NIDUS_DOT:
        return sum(metric, a, b, dim);
    case NIDUS_EUCLIDEAN:
        return -sqrt(sum(metric, a, b, dim));
    case NIDUS_MANHATTAN:
        return -sum(metric, a, b, dim);
    default:
        return -differing_bits(a, b, dim);
    }
}

static int best_first(const void *left, const void *right)
{
    const struct scan_hit *a = left;
    const struct scan_hit *b = right;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return corpus_key(a->source, a->row) < corpus_key(b->source, b->row) ? -1 : 1;
}

struct scan_hit *plain_rank(const struct corpus *corpus, const void *vector, size_t *count)
{
    struct scan_hit *ranked = must_allocate(corpus->rows * sizeof *ranked);
    *count = 0;
    for (uint32_t source = 0; source < corpus->scan.source_count; source++) {
        const struct part *part = &corpus->parts[source];
        for (uint32_t row = 0; row < corpus->sources[source].rows; row++) {
            if (part->storage == STORED_SCATTERED && row % SCATTERED_GAP == 0)
                continue;
            const double value = score(corpus->scan.metric, vector,
                                       corpus_row(corpus, part->first + row), corpus->scan.dim);
            ranked[(*count)++] = (struct scan_hit){value == 0 ? 0 : value, source, row};
        }
    }
    qsort(ranked, *count, sizeof *ranked, best_first);
    return ranked;
}

static bool is_accepted(const struct scan_query *query, const struct scan_hit *hit)
{
    bool accepted = true;
    nidus_error err;
    if (query->accept != NULL)
        query->accept(query->context, hit->source, hit->row, &accepted, &err);
    return accepted;
}

static bool same_hit(uint32_t rank, const struct scan_hit *found, const struct scan_hit *wanted)
{
    if (load_u64(&found->score) == load_u64(&wanted->score) && found->source == wanted->source &&
        found->row == wanted->row)
        return true;
    fprintf(stderr, "hit %u is row %u of source %u at %a, not row %u of source %u at %a\n", rank,
            found->row, found->source, found->score, wanted->row, wanted->source, wanted->score);
    return false;
}

bool plain_agrees(const struct scan_query *query, const struct scan_hit *ranked, size_t count)
{
    uint32_t rank = 0;
    for (size_t i = 0; i < count && rank < query->k && ranked[i].score >= query->floor; i++) {
        if (!is_accepted(query, &ranked[i]))
            continue;
        if (rank < query->hit_count && !same_hit(rank, &query->hits[rank], &ranked[i]))
            return false;
        rank++;
    }
    if (rank != query->hit_count)
        fprintf(stderr, "there are %u hits, not %u\n", query->hit_count, rank);
    return rank == query->hit_count;
}
