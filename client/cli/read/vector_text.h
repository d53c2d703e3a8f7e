/* A vector as programs print one: [0.1, 0.2], [0.1 0.2], array([0.1, 0.2], dtype=float32),
 * [np.float32(0.1), np.float32(0.2)], {0.1,0.2}, 0.1 0.2, or with decimal commas [0,1; 0,2]. */
#ifndef NIDUS_CLI_READ_VECTOR_TEXT_H
#define NIDUS_CLI_READ_VECTOR_TEXT_H

#include "client/cli/read/text.h"
#include "proto/json_sink.h"

/* These count its numbers, or pack them as a list. `mark` is the file's likely decimal mark, or 0.
 * They return NULL, or a static phrase that follows "the vector". */
const char *vector_text_measure(struct text text, char mark, size_t *count);
const char *vector_text_pack(struct text text, char mark, struct sink *out);

#endif
