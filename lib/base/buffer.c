#include "base/buffer.h"

#include "base/mem.h"

uint8_t *buffer_extend(struct buffer *buffer, size_t size)
{
    if (buffer->failed || size > PTRDIFF_MAX ||
        !mem_grow(&buffer->data, &buffer->capacity, max_u64(buffer->size + size, 1), 1)) {
        buffer->failed = true;
        return NULL;
    }
    buffer->size += size;
    return buffer->data + buffer->size - size;
}

void buffer_append(struct buffer *buffer, const void *data, size_t size)
{
    uint8_t *room = buffer_extend(buffer, size);
    if (room != NULL)
        bytes_copy(room, bytes_of(data, size));
}

void buffer_append_u32(struct buffer *buffer, uint32_t value)
{
    buffer_append(buffer, &value, sizeof value);
}

void buffer_append_u64(struct buffer *buffer, uint64_t value)
{
    buffer_append(buffer, &value, sizeof value);
}

void buffer_append_sized(struct buffer *buffer, nidus_bytes bytes)
{
    buffer_append_u32(buffer, (uint32_t)bytes.size);
    buffer_append(buffer, bytes.data, bytes.size);
}

void buffer_align(struct buffer *buffer, size_t unit)
{
    const size_t missing = round_up(buffer->size, unit) - buffer->size;
    uint8_t *room = buffer_extend(buffer, missing);
    if (room != NULL)
        memset(room, 0, missing);
}

void buffer_free(struct buffer *buffer)
{
    mem_free(buffer->data);
    *buffer = (struct buffer){0};
}

nidus_bytes reader_bytes(struct reader *reader, size_t size)
{
    if (reader->failed || size > reader->left) {
        reader->failed = true;
        return bytes_of(NULL, 0);
    }
    const nidus_bytes bytes = bytes_of(reader->at, size);
    if (size > 0)
        reader->at += size;
    reader->left -= size;
    return bytes;
}

void reader_copy(struct reader *reader, void *to, size_t size)
{
    const nidus_bytes bytes = reader_bytes(reader, size);
    if (bytes.data == NULL)
        memset(to, 0, size);
    else
        memcpy(to, bytes.data, size);
}

uint32_t reader_u32(struct reader *reader)
{
    uint32_t value;
    reader_copy(reader, &value, sizeof value);
    return value;
}

uint64_t reader_u64(struct reader *reader)
{
    uint64_t value;
    reader_copy(reader, &value, sizeof value);
    return value;
}

nidus_bytes reader_sized(struct reader *reader)
{
    return reader_bytes(reader, reader_u32(reader));
}
