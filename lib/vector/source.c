#include "vector/source.h"

#include "base/hash.h"
#include "vector/format.h"

/* Those that hold a vector between them. */
static inline struct pieces pieces_of(const struct scan_source *source, int metric, uint32_t dim)
{
    if (!source->is_rounded)
        return (struct pieces){1, {{source->vectors, vector_bytes(metric, dim)}}};
    return (struct pieces){3,
                           {{source->vectors, sizeof(float)},
                            {source->planes[PLANE_COARSE], nibble_bytes(dim)},
                            {source->planes[PLANE_FINE], nibble_bytes(dim)}}};
}

static inline const uint8_t *piece_at(const struct pieces *pieces, size_t i, uint32_t row)
{
    return pieces->each[i].region->bytes + row * pieces->each[i].bytes;
}

int source_check(const struct scan_source *source, int metric, uint32_t dim, uint32_t first,
                 uint32_t count, nidus_error *err)
{
    const struct pieces pieces = pieces_of(source, metric, dim);
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < pieces.count; i++) {
        const size_t bytes = pieces.each[i].bytes;
        rc = region_check(pieces.each[i].region, first * bytes, count * bytes, err);
    }
    return rc;
}

struct rounded source_rounded(const struct scan_source *source, uint32_t dim, uint32_t row)
{
    const size_t offset = row * nibble_bytes(dim);
    return (struct rounded){source->planes[PLANE_COARSE]->bytes + offset,
                            source->planes[PLANE_FINE]->bytes + offset,
                            ((const float *)source->vectors->bytes)[row]};
}

void source_copy(const struct scan_source *source, const struct kernels *kernels, int metric,
                 uint32_t dim, uint32_t row, void *out)
{
    const size_t bytes = vector_bytes(metric, dim);
    if (source->is_rounded)
        rounded_restore(kernels, source_rounded(source, dim, row), dim, out);
    else
        memcpy(out, source->vectors->bytes + row * bytes, bytes);
}

bool source_rows_are_same(const struct scan_source *source, int metric, uint32_t dim, uint32_t a,
                          uint32_t b)
{
    const struct pieces pieces = pieces_of(source, metric, dim);
    for (size_t i = 0; i < pieces.count; i++)
        if (memcmp(piece_at(&pieces, i, a), piece_at(&pieces, i, b), pieces.each[i].bytes) != 0)
            return false;
    return true;
}

uint64_t source_hash(const struct scan_source *source, int metric, uint32_t dim, uint32_t row,
                     uint64_t seed)
{
    const struct pieces pieces = pieces_of(source, metric, dim);
    for (size_t i = 0; i < pieces.count; i++)
        seed = hash_bytes(piece_at(&pieces, i, row), pieces.each[i].bytes, seed);
    return seed;
}

void source_request(const struct scan_source *source, int metric, uint32_t dim, uint32_t row)
{
    const struct pieces pieces = pieces_of(source, metric, dim);
    for (size_t i = 0; i < pieces.count; i++)
        region_request(pieces.each[i].region, row * pieces.each[i].bytes, pieces.each[i].bytes);
}

/* Apart, so that only such rows pay for its stack. */
__attribute__((noinline)) static double score_rounded(const struct scorer *scorer,
                                                      struct rounded row)
{
    float vector[NIDUS_MAX_DIM];
    rounded_restore(scorer->kernels, row, scorer->dim, vector);
    return score_vector(scorer, vector);
}

int source_score(const struct scan_source *source, const struct scorer *scorer, uint32_t row,
                 double *score, nidus_error *err)
{
    const void *vector = NULL;
    if (source->vectors == NULL) {
        source->locate(source->context, row, 1, &vector);
        *score = vector != NULL ? score_vector(scorer, vector) : NAN;
        return NIDUS_OK;
    }
    const int rc = source_check(source, scorer->metric, scorer->dim, row, 1, err);
    if (rc != NIDUS_OK)
        return rc;
    const size_t bytes = vector_bytes(scorer->metric, scorer->dim);
    *score = source->is_rounded ? score_rounded(scorer, source_rounded(source, scorer->dim, row))
                                : score_vector(scorer, source->vectors->bytes + row * bytes);
    return NIDUS_OK;
}

void source_prefetch(const struct scan_source *source, const struct scorer *scorer, uint32_t row,
                     size_t most_bytes)
{
    if (source->vectors == NULL)
        return;
    const struct pieces pieces = pieces_of(source, scorer->metric, scorer->dim);
    for (size_t i = 0; i < pieces.count; i++)
        prefetch_row(piece_at(&pieces, i, row), min_u64(pieces.each[i].bytes, most_bytes));
}
