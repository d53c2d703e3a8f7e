/* .fvecs: each row is its length as an int32 and then that many float32, all little-endian. */
#include "client/cli/source.h"

#include <endian.h>
#include <stdlib.h>
#include <string.h>

struct fvecs {
    uint32_t dim; /* of the first row */
};

static enum status begin(struct source *source)
{
    source->state = calloc(1, sizeof(struct fvecs));
    return source->state != NULL ? STATUS_OK : cli_no_memory();
}

static enum status check_dim(struct source *source, uint32_t dim)
{
    struct fvecs *fvecs = source->state;
    if (dim == 0 || dim > MOST_COMPONENTS)
        return source_fail(source, "its length reads as %u, not 1 to %d; is this an .fvecs file?",
                           dim, MOST_COMPONENTS);
    if (fvecs->dim != 0 && dim != fvecs->dim)
        return source_fail(source, "it has %u components, and the rows before it have %u", dim,
                           fvecs->dim);
    fvecs->dim = dim;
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

    const size_t size = dim * sizeof(float);
    status = check_dim(source, dim);
    if (status == STATUS_OK)
        status = input_take(&source->input, size, &bytes);
    if (status != STATUS_OK)
        return status;
    if (bytes.size < size)
        return source_fail(source, "the file is cut short after %zu of this row's %zu bytes",
                           bytes.size, size);
    sink_append(&source->item, bytes.data, size);
    return STATUS_OK;
}

const struct format fvecs_format = {
    .name = "fvecs",
    .extensions = {".fvecs"},
    .is_matrix = true,
    .begin = begin,
    .next = next,
};
