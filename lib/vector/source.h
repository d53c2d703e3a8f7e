/* Rows to search, and their vectors, in whichever way they are kept. */
#ifndef NIDUS_VECTOR_SOURCE_H
#define NIDUS_VECTOR_SOURCE_H

#include "base/region.h"
#include "vector/rounded.h"
#include "vector/score.h"

/* The rows are either stored together, or scattered and found through `locate`. */
struct scan_source {
    const struct region *vectors; /* if `is_rounded`, only each row's scale */
    const struct region *model;   /* NULL if the rows have no codes */
    const struct region *planes[CODES_PLANES];

    /* Used when `vectors` is NULL. Gives the address of each row from `first`, aligned for
     * floats, or NULL for a row to skip. */
    void (*locate)(const void *context, uint32_t first, uint32_t count, const void **out);
    const void *context;

    /* If it is not NULL, a bit for each row: only those that are set are looked at. */
    const uint64_t *chosen;
    uint32_t chosen_count;

    uint32_t rows;    /* chosen or not */
    uint32_t uncoded; /* of scattered rows: the last so many have no codes */
    bool is_rounded;
};

/* Some regions, each with a fixed number of bytes for a row. */
struct pieces {
    size_t count;
    struct {
        const struct region *region;
        size_t bytes;
    } each[3];
};

/* The bytes that a row takes in `vectors`. */
static inline size_t source_row_bytes(bool is_rounded, int metric, uint32_t dim)
{
    return is_rounded ? sizeof(float) : vector_bytes(metric, dim);
}

/* Checks the vectors of `count` rows that are stored together. It must succeed before they are
 * given to any call below. */
int source_check(const struct scan_source *source, int metric, uint32_t dim, uint32_t first,
                 uint32_t count, nidus_error *err);

struct rounded source_rounded(const struct scan_source *source, uint32_t dim, uint32_t row);

/* Copies the vector of a row that is stored together with the others. */
void source_copy(const struct scan_source *source, const struct kernels *kernels, int metric,
                 uint32_t dim, uint32_t row, void *out);

/* For such rows too. Those that are the same have the same hash. */
bool source_rows_are_same(const struct scan_source *source, int metric, uint32_t dim, uint32_t a,
                          uint32_t b);
uint64_t source_hash(const struct scan_source *source, int metric, uint32_t dim, uint32_t row,
                     uint64_t seed);

static inline bool source_is_scarce(const struct scan_source *source)
{
    return source->vectors != NULL && region_is_scarce(source->vectors);
}

/* For such a source: see region_request. */
void source_request(const struct scan_source *source, int metric, uint32_t dim, uint32_t row);

/* These take any row, checked or not. One that is to be skipped scores NaN. */
int source_score(const struct scan_source *source, const struct scorer *scorer, uint32_t row,
                 double *score, nidus_error *err);
void source_prefetch(const struct scan_source *source, const struct scorer *scorer, uint32_t row,
                     size_t most_bytes);

#endif
