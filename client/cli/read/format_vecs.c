/* .fvecs and .bvecs: each row is its length as an int32, and then that many float32 or bytes. All
 * is little-endian. */
#include "client/cli/read/source.h"

#include <endian.h>
#include <string.h>

struct vecs {
    uint32_t dim; /* of the first row */
};

static enum status check_dim(struct source *source, uint32_t dim)
{
    struct vecs *vecs = source->state;
    if (dim == 0 || dim > MOST_COMPONENTS)
        return source_fail(source, "its length reads as %u, not 1 to %d; is this an .%s file?", dim,
                           MOST_COMPONENTS, source->format->name);
    if (vecs->dim != 0 && dim != vecs->dim)
        return source_fail(source, "it has %u components, and the rows before it have %u", dim,
                           vecs->dim);
    vecs->dim = dim;
    return STATUS_OK;
}

static enum status next(struct source *source)
{
    uint32_t dim;
    struct text bytes;
    enum status status = input_take(&source->input, sizeof dim, &bytes);
    if (status != STATUS_OK || bytes.size == 0)
        return status;
    if (bytes.size < sizeof dim)
        return source_fail(source, "the file is cut short inside this row's length");
    memcpy(&dim, bytes.data, sizeof dim);
    dim = le32toh(dim);

    const bool has_floats = source->format == &fvecs_format;
    const size_t size = dim * (has_floats ? sizeof(float) : 1);
    status = check_dim(source, dim);
    if (status == STATUS_OK)
        status = input_take(&source->input, size, &bytes);
    if (status != STATUS_OK)
        return status;
    if (bytes.size < size)
        return source_fail(source, "the file is cut short after %zu of this row's %zu bytes",
                           bytes.size, size);
    if (has_floats)
        sink_append(&source->item, bytes.data, size);
    for (size_t i = 0; !has_floats && i < size; i++)
        sink_append(&source->item, &(float){(uint8_t)bytes.data[i]}, sizeof(float));
    return STATUS_OK;
}

const struct format fvecs_format = {
    .name = "fvecs",
    .extensions = {".fvecs"},
    .is_matrix = true,
    .state_size = sizeof(struct vecs),
    .next = next,
};

const struct format bvecs_format = {
    .name = "bvecs",
    .extensions = {".bvecs"},
    .is_matrix = true,
    .state_size = sizeof(struct vecs),
    .next = next,
};
