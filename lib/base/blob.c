#include "base/blob.h"

#include "base/mem.h"
#include "base/refs.h"

struct blob {
    atomic_uint refs;
    size_t size;
    size_t capacity;
    uint8_t bytes[];
};

bool blob_append(struct blob **blob, nidus_bytes bytes)
{
    struct blob *old = *blob;
    if (old == NULL || !refs_is_sole(&old->refs) || old->capacity - old->size < bytes.size) {
        const nidus_bytes kept = blob_bytes(old);
        const size_t capacity = 2 * kept.size + bytes.size;
        struct blob *copy = mem_alloc(sizeof *copy + capacity);
        if (copy == NULL)
            return false;
        *copy = (struct blob){.refs = 1, .size = kept.size, .capacity = capacity};
        bytes_copy(copy->bytes, kept);
        blob_release(old);
        *blob = copy;
    }
    bytes_copy((*blob)->bytes + (*blob)->size, bytes);
    (*blob)->size += bytes.size;
    return true;
}

struct blob *blob_retain(struct blob *blob)
{
    if (blob != NULL)
        refs_add(&blob->refs);
    return blob;
}

void blob_release(struct blob *blob)
{
    if (blob != NULL && refs_drop(&blob->refs))
        mem_free(blob);
}

nidus_bytes blob_bytes(const struct blob *blob)
{
    return blob == NULL ? bytes_of(NULL, 0) : bytes_of(blob->bytes, blob->size);
}
