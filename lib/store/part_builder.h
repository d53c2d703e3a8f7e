/* Writes the live records of some slices as one new part, with its indexes and codes. */
#ifndef NIDUS_STORE_PART_BUILDER_H
#define NIDUS_STORE_PART_BUILDER_H

#include "store/segment_writer.h"
#include "store/slice.h"

struct part_recipe {
    const struct kernels *kernels;
    uint64_t store_id;
    const nidus_settings *settings;
    const struct slice *slices; /* with at least one live record among them */
    size_t slice_count;
    unsigned index_threads;  /* that build its index; 0 for no index */
    atomic_bool *has_linked; /* see index_recipe */

    /* NULL but in a merge. When it is set, the build gives NIDUS_BUSY. */
    const atomic_bool *cancelled;
};

/* Gives the offset of the part's table. */
int part_build(const struct part_recipe *recipe, struct segment_writer *writer, uint64_t *offset,
               nidus_error *err);

#endif
