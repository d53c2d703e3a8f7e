/* Writing and reading a run of bytes. Both remember a failure, so that a caller can make many
 * calls and check once. */
#ifndef NIDUS_BASE_BUFFER_H
#define NIDUS_BASE_BUFFER_H

#include "base/bytes.h"

/* A zeroed buffer is empty and ready. */
struct buffer {
    uint8_t *data;
    size_t size;
    size_t capacity;
    bool failed; /* out of memory; later appends do nothing */
};

/* Appends `size` bytes for the caller to fill, or returns NULL. */
uint8_t *buffer_extend(struct buffer *buffer, size_t size);
void buffer_append(struct buffer *buffer, const void *data, size_t size);
void buffer_append_u32(struct buffer *buffer, uint32_t value);
void buffer_append_u64(struct buffer *buffer, uint64_t value);

/* Appends a 32-bit length and then the bytes. */
void buffer_append_sized(struct buffer *buffer, nidus_bytes bytes);

/* Appends zeros up to a multiple of `unit`. */
void buffer_align(struct buffer *buffer, size_t unit);
void buffer_free(struct buffer *buffer);

static inline nidus_bytes buffer_bytes(const struct buffer *buffer)
{
    return bytes_of(buffer->data, buffer->size);
}

struct reader {
    const uint8_t *at;
    size_t left;
    bool failed; /* ran past the end; later reads give zeros and absent bytes */
};

static inline struct reader reader_of(nidus_bytes bytes)
{
    return (struct reader){bytes.data, bytes.size, false};
}

nidus_bytes reader_bytes(struct reader *reader, size_t size);
void reader_copy(struct reader *reader, void *to, size_t size);
uint32_t reader_u32(struct reader *reader);
uint64_t reader_u64(struct reader *reader);
nidus_bytes reader_sized(struct reader *reader);

#endif
