/* Makes a text index from documents that are given in order. */
#ifndef NIDUS_TEXT_BUILDER_H
#define NIDUS_TEXT_BUILDER_H

#include "text/format.h"

struct text_builder;

/* `text_bytes` is about how much the documents hold. The seed changes nothing in the index. */
int text_builder_new(const struct language *language, uint32_t documents, uint64_t text_bytes,
                     uint64_t seed, struct text_builder **out, nidus_error *err);

/* A document that is left out is empty. A failure is reported at the end. */
void text_builder_add(struct text_builder *builder, uint32_t document, nidus_bytes text);

/* Fills an empty buffer, which is the caller's to free whatever the result. */
int text_builder_finish(struct text_builder *builder, struct buffer *out, nidus_error *err);

/* NULL is allowed. */
void text_builder_free(struct text_builder *builder);

/* More than the index of nearly any text takes. English takes about a quarter of its size. */
static inline uint64_t text_index_most_bytes(uint64_t text_bytes)
{
    return 4 * text_bytes;
}

#endif
