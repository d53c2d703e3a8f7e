/* What an index of either kind is built from. The result depends only on the rows, the settings and
 * the index that it extends: not on the threads, nor on the kernel set. */
#ifndef NIDUS_VECTOR_COMMON_RECIPE_H
#define NIDUS_VECTOR_COMMON_RECIPE_H

#include "vector/common/crew.h"
#include "vector/common/format.h"
#include "vector/source.h"

/* Takes an index's sections, numbered from 0. Each is declared, and then filled. */
struct section_sink {
    void (*declare)(void *context, int section, uint64_t length);
    int (*append)(void *context, int section, const void *data, size_t size, nidus_error *err);
    void *context;
};

static inline int sink_write(const struct section_sink *sink, int section, const void *data,
                             size_t size, nidus_error *err)
{
    sink->declare(sink->context, section, size);
    return sink->append(sink->context, section, data, size, err);
}

struct index_recipe {
    const struct kernels *kernels;
    struct crew crew;
    int metric;
    uint32_t dim;
    const struct scan_source *source; /* in trusted memory */
    struct section_sink sink;
    atomic_bool *has_linked; /* unless it is NULL, a graph sets it when it begins to link nodes */

    /* If it extends an index: what each row of that one has become, or NO_ROW. */
    const uint32_t *new_rows;
    uint32_t old_rows;
};

static inline uint32_t recipe_heir(const struct index_recipe *recipe, uint32_t old_row)
{
    return old_row < recipe->old_rows ? recipe->new_rows[old_row] : NO_ROW;
}

static inline uint32_t recipe_rows_gone(const struct index_recipe *recipe)
{
    uint32_t gone = 0;
    for (uint32_t row = 0; row < recipe->old_rows; row++)
        gone += recipe->new_rows[row] == NO_ROW;
    return gone;
}

#endif
