/* Training the model of a part. Any model gives right answers; a good one gives tight bounds. */
#ifndef NIDUS_VECTOR_MODEL_H
#define NIDUS_VECTOR_MODEL_H

#include "vector/codes.h"

/* Fills codes_layout's `model_bytes` from the first CODES_SAMPLE_ROWS of the sample. */
int model_train(const struct kernels *kernels, int metric, uint32_t dim, const void *const *sample,
                size_t sample_count, float *model, nidus_error *err);

#endif
