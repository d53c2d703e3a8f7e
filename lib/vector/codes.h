/* The compact codes that a segment keeps beside its vectors.
 *
 * To the store they are a model, written once for each part, and a few planes, each holding a
 * fixed number of bytes for every row.
 */
#ifndef NIDUS_VECTOR_CODES_H
#define NIDUS_VECTOR_CODES_H

#include "base/error.h"
#include "kernels/kernels.h"

enum {
    CODES_PLANES = 4,
    CODES_SAMPLE_ROWS = 1024 /* the most that training looks at */
};

struct codes_layout {
    size_t model_bytes;             /* 0 if such rows get no codes */
    size_t row_bytes[CODES_PLANES]; /* 0 for a plane that is not used */
};

/* The bytes of one stored vector. */
static inline size_t vector_bytes(int metric, uint32_t dim)
{
    return metric == NIDUS_HAMMING ? ((size_t)dim + 7) / 8 : dim * sizeof(float);
}

/* Part of the file format: it depends on nothing but its arguments. */
struct codes_layout codes_layout(int metric, uint32_t dim);

struct codes_encoder;

/* Trains a model on at least one sampled vector. Vectors, here and below, are aligned for floats.
 */
int codes_encoder_new(const struct kernels *kernels, int metric, uint32_t dim,
                      const void *const *sample, size_t sample_count, struct codes_encoder **out,
                      nidus_error *err);
const void *codes_encoder_model(const struct codes_encoder *encoder);

/* Writes one row of each plane in use. The outputs may have any alignment. */
void codes_encode(struct codes_encoder *encoder, const void *vector,
                  uint8_t *const planes[CODES_PLANES]);
void codes_encoder_free(struct codes_encoder *encoder);

#endif
