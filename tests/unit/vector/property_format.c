#include "property.h"

#include "base/bytes.h"
#include "base/hash.h"

#include <inttypes.h>
#include <stdio.h>

enum { ROWS = 20 };

/* A change to any of these is a change of the file format. */
static const struct {
    int metric;
    uint32_t dim;
    uint64_t hash;
} pinned[] = {
    {NIDUS_COSINE, 3, 0xc6a272a63fb4c2a9U},        {NIDUS_COSINE, 768, 0xb83a8333760943fbU},
    {NIDUS_DOT, 100, 0xccc181974670692bU},         {NIDUS_DOT, 1023, 0x1d4b1680f9f71959U},
    {NIDUS_EUCLIDEAN, 1, 0x20734646ddbe6e1bU},     {NIDUS_EUCLIDEAN, 769, 0x223e5286699d0577U},
    {NIDUS_EUCLIDEAN, 16384, 0x7c61041568fdb574U}, {NIDUS_MANHATTAN, 100, 0xaf175b9c9fa2462dU},
};

static uint64_t hash_of_codes(const struct kernels *kernels, int metric, uint32_t dim)
{
    struct rng rng = {0};
    struct corpus *corpus = corpus_new(kernels, metric, dim, SHAPE_NOISE, ROWS, &rng);
    float *components = corpus_row(corpus, 0);
    for (size_t i = 0; i < (size_t)ROWS * dim; i++)
        components[i] = (float)(i * i * 7919 % 10007) / 64 - 50;

    const struct part *part = corpus_add_part(corpus, STORED_WITH_CODES, ROWS);
    uint64_t hash = 0;
    for (size_t i = 0; i < REGION_COUNT; i++)
        hash = hash_bytes(part->regions[i].bytes, part->regions[i].length, hash);
    corpus_free(corpus);
    return hash;
}

bool property_codes_are_pinned(void)
{
    bool same = true;
    for (size_t i = 0; i < COUNT_OF(pinned); i++) {
        const uint64_t hash = hash_of_codes(best_kernels(), pinned[i].metric, pinned[i].dim);
        if (hash != pinned[i].hash) {
            fprintf(stderr, "codes of metric %d at dim %u hash to 0x%016" PRIx64 "U\n",
                    pinned[i].metric, pinned[i].dim, hash);
            same = false;
        }
    }
    return same;
}
