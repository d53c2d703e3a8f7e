/* Vectors to search, laid out as a store would lay them out. Nothing here calls Check, so that it
 * can be built for another architecture. */
#ifndef NIDUS_TESTS_VECTOR_CORPUS_H
#define NIDUS_TESTS_VECTOR_CORPUS_H

#include "support/test.h"
#include "vector/scan.h"

enum shape {
    SHAPE_NOISE,
    SHAPE_CLUSTERS,    /* a few, away from the origin */
    SHAPE_FAR_OFFSET,  /* rows differ only in their last bits */
    SHAPE_TIES,        /* components of -1, 0 and 1, duplicates and zero vectors */
    SHAPE_SPIKES,      /* one huge component in some rows */
    SHAPE_MIXED_NORMS, /* from 1e-20 to 1e12 */
    SHAPE_TINY,        /* norms of 1e-20 */
    SHAPE_DENORMAL,
    SHAPE_LARGEST, /* components of up to 1e15 */
    SHAPE_COUNT
};

enum storage { STORED_WITH_CODES, STORED_PLAIN, STORED_SCATTERED };

enum {
    REGION_VECTORS = CODES_PLANES, /* after the planes */
    REGION_MODEL,
    REGION_COUNT,
    CORPUS_PARTS = 8,
    SCATTERED_GAP = 7 /* a scattered part lacks each row whose number is a multiple of this */
};

struct part {
    enum storage storage;
    size_t first;
    size_t row_bytes;
    const uint8_t *vectors;
    struct region regions[REGION_COUNT];
    struct region_file file;
};

struct corpus {
    struct scan scan; /* its ties go to the lower corpus_key */
    size_t row_bytes;
    size_t rows;
    size_t rows_in_parts;
    uint8_t *vectors;
    struct part parts[CORPUS_PARTS];
    struct scan_source sources[CORPUS_PARTS];
};

/* Zeroed memory that ends exactly at `size`, for free(). Aborts when there is none. */
void *must_allocate(size_t size);

const struct kernels *best_kernels(void);

void shape_fill(enum shape shape, int metric, uint32_t dim, struct rng *rng, void *vector);

/* Makes the rows, which may be changed until they are put in parts. */
struct corpus *corpus_new(const struct kernels *kernels, int metric, uint32_t dim, enum shape shape,
                          size_t rows, struct rng *rng);
void corpus_free(struct corpus *corpus);

static inline void *corpus_row(const struct corpus *corpus, size_t row)
{
    return corpus->vectors + row * corpus->row_bytes;
}

/* Makes the next `rows` into a source. */
struct part *corpus_add_part(struct corpus *corpus, enum storage storage, uint32_t rows);

/* Queries for the last rows of the corpus, with room for their hits, for free(). */
struct scan_query *queries_new(const struct corpus *corpus, size_t count, uint32_t k);

/* Makes the checksums match the bytes, and forgets which blocks were checked. */
void region_seal(struct region *region);

/* A different number for each row, unrelated to the order in which they are scanned. */
static inline uint64_t corpus_key(uint32_t source, uint32_t row)
{
    return ((uint64_t)source << 32 | row) * 0x9e3779b97f4a7c15U;
}

#endif
