#include "corpus.h"

#include "base/bytes.h"

#include <math.h>
#include <stdlib.h>

enum { CLUSTERS = 8 };

void *must_allocate(size_t size)
{
    void *block = NULL;
    if (posix_memalign(&block, CACHE_LINE, max_u64(size, 1)) != 0)
        abort();
    return memset(block, 0, size);
}

const struct kernels *best_kernels(void)
{
    const struct kernels *sets[KERNEL_SETS_MAX];
    kernels_supported(sets);
    return sets[0];
}

struct scan_query *queries_new(const struct corpus *corpus, size_t count, uint32_t k)
{
    struct scan_query *queries =
        must_allocate(count * (sizeof *queries + k * sizeof *queries->hits));
    struct scan_hit *hits = (struct scan_hit *)(queries + count);
    for (size_t i = 0; i < count; i++) {
        queries[i] = (struct scan_query){.vector = corpus_row(corpus, corpus->rows - 1 - i),
                                         .k = k,
                                         .floor = -INFINITY,
                                         .hits = hits + i * k};
    }
    return queries;
}

/* Bell-shaped between -4 and 4, and far cheaper than rng_normal under an emulator. */
static double bell(struct rng *rng)
{
    const uint64_t bits = rng_next(rng);
    int64_t sum = 0;
    for (int shift = 0; shift < 64; shift += 16)
        sum += (int64_t)(bits >> shift & UINT16_MAX) - INT16_MAX;
    return (double)sum / (INT16_MAX + 1);
}

static double row_scale(enum shape shape, uint32_t dim, struct rng *rng)
{
    switch (shape) {
    case SHAPE_TIES:
        return rng_below(rng, 10) != 0;
    case SHAPE_MIXED_NORMS:
        return pow(10, -20 + 32 * rng_uniform(rng)) / sqrt(dim);
    case SHAPE_TINY:
        return 1e-20 / sqrt(dim);
    case SHAPE_DENORMAL:
        return 3e-45;
    case SHAPE_LARGEST:
        return 1e15 / 4;
    default:
        return 1;
    }
}

static double component(enum shape shape, struct rng *rng, struct rng *cluster)
{
    switch (shape) {
    case SHAPE_CLUSTERS:
        return 3 + bell(cluster) + bell(rng) / 2;
    case SHAPE_FAR_OFFSET:
        return 1e7 + bell(rng);
    case SHAPE_TIES:
        return (double)rng_below(rng_below(rng, 1000) == 0 ? rng : cluster, 3) - 1;
    default:
        return bell(rng);
    }
}

void shape_fill(enum shape shape, int metric, uint32_t dim, struct rng *rng, void *vector)
{
    struct rng cluster = rng_new(rng_below(rng, CLUSTERS));
    const double scale = row_scale(shape, dim, rng);
    uint8_t *bits = memset(vector, 0, vector_bytes(metric, dim));
    float *floats = vector;
    for (uint32_t i = 0; i < dim; i++) {
        const double value = scale * component(shape, rng, &cluster);
        if (metric == NIDUS_HAMMING)
            bits[i / 8] |= (uint8_t)((value > 0) << (7 - i % 8));
        else
            floats[i] = (float)value;
    }
    if (shape == SHAPE_SPIKES && metric != NIDUS_HAMMING && rng_below(rng, 4) == 0)
        floats[rng_below(rng, dim)] = rng_below(rng, 2) ? 1e15F : -1e6F;
}

static bool has_lower_key(void *context, const struct scan_hit *a, const struct scan_hit *b)
{
    (void)context;
    return corpus_key(a->source, a->row) < corpus_key(b->source, b->row);
}

struct corpus *corpus_new(const struct kernels *kernels, int metric, uint32_t dim, enum shape shape,
                          size_t rows, struct rng *rng)
{
    struct corpus *corpus = must_allocate(sizeof *corpus);
    corpus->scan = (struct scan){.kernels = kernels,
                                 .metric = metric,
                                 .dim = dim,
                                 .sources = corpus->sources,
                                 .precedes = has_lower_key};
    corpus->row_bytes = vector_bytes(metric, dim);
    corpus->rows = rows;
    corpus->vectors = must_allocate(rows * corpus->row_bytes);
    for (size_t row = 0; row < rows; row++)
        shape_fill(shape, metric, dim, rng, corpus_row(corpus, row));
    return corpus;
}

void corpus_free(struct corpus *corpus)
{
    for (size_t part = 0; part < CORPUS_PARTS; part++) {
        for (size_t i = 0; i < REGION_COUNT; i++) {
            const struct region *region = &corpus->parts[part].regions[i];
            free((void *)region->bytes);
            free((void *)region->checksums);
            free((void *)region->checked);
        }
    }
    free(corpus->vectors);
    free(corpus);
}

void region_seal(struct region *region)
{
    for (uint64_t start = 0; start < region->length; start += REGION_BLOCK) {
        const uint64_t block = start / REGION_BLOCK;
        const size_t size = min_u64(REGION_BLOCK, region->length - start);
        const uint64_t sum = region_checksum(region->bytes + start, size, region->seed, block);
        memcpy((uint8_t *)region->checksums + block * sizeof sum, &sum, sizeof sum);
        region->checked[block / 64] = 0;
    }
}

static uint8_t *add_region(struct part *part, size_t index, size_t length)
{
    const size_t blocks = divide_up(length, REGION_BLOCK);
    uint8_t *bytes = must_allocate(length);
    part->regions[index] = (struct region){
        .bytes = bytes,
        .length = length,
        .checksums = must_allocate(blocks * sizeof(uint64_t)),
        .checked = must_allocate(divide_up(blocks, 64) * sizeof(uint64_t)),
        .file = &part->file,
    };
    return bytes;
}

static void add_codes(const struct scan *scan, struct part *part, struct scan_source *source)
{
    const void *sample[CODES_SAMPLE_ROWS];
    const size_t sample_count = min_u64(source->rows, CODES_SAMPLE_ROWS);
    for (size_t i = 0; i < sample_count; i++)
        sample[i] = part->vectors + i * part->row_bytes;
    struct codes_encoder *encoder = NULL;
    nidus_error err;
    if (codes_encoder_new(scan->kernels, scan->metric, scan->dim, sample, sample_count, &encoder,
                          &err) != NIDUS_OK)
        abort();

    const struct codes_layout layout = codes_layout(scan->metric, scan->dim);
    memcpy(add_region(part, REGION_MODEL, layout.model_bytes), codes_encoder_model(encoder),
           layout.model_bytes);
    source->model = &part->regions[REGION_MODEL];
    uint8_t *planes[CODES_PLANES];
    for (size_t i = 0; i < CODES_PLANES; i++) {
        planes[i] = add_region(part, i, source->rows * layout.row_bytes[i]);
        source->planes[i] = layout.row_bytes[i] > 0 ? &part->regions[i] : NULL;
    }
    for (size_t row = 0; row < source->rows; row++) {
        codes_encode(encoder, part->vectors + row * part->row_bytes, planes);
        for (size_t i = 0; i < CODES_PLANES; i++)
            planes[i] += layout.row_bytes[i];
    }
    codes_encoder_free(encoder);
}

static void locate(const void *context, uint32_t first, uint32_t count, const void **out)
{
    const struct part *part = context;
    for (uint32_t row = first; row < first + count; row++)
        *out++ = row % SCATTERED_GAP == 0 ? NULL : part->vectors + row * part->row_bytes;
}

struct part *corpus_add_part(struct corpus *corpus, enum storage storage, uint32_t rows)
{
    struct scan_source *source = &corpus->sources[corpus->scan.source_count];
    struct part *part = &corpus->parts[corpus->scan.source_count++];
    *part = (struct part){.storage = storage,
                          .first = corpus->rows_in_parts,
                          .row_bytes = corpus->row_bytes,
                          .vectors = corpus_row(corpus, corpus->rows_in_parts),
                          .file = {.name = "7.seg"}};
    corpus->rows_in_parts += rows;
    if (storage == STORED_SCATTERED) {
        *source = (struct scan_source){.rows = rows, .locate = locate, .context = part};
        return part;
    }

    *source = (struct scan_source){.rows = rows, .vectors = &part->regions[REGION_VECTORS]};
    const size_t length = rows * part->row_bytes;
    memcpy(add_region(part, REGION_VECTORS, length), part->vectors, length);
    if (storage == STORED_WITH_CODES && corpus->scan.metric != NIDUS_HAMMING)
        add_codes(&corpus->scan, part, source);
    for (size_t i = 0; i < REGION_COUNT; i++)
        region_seal(&part->regions[i]);
    return part;
}
