/* A part's rows as the vector layer takes them, and the graph over them. */
#ifndef NIDUS_STORE_PART_GRAPH_H
#define NIDUS_STORE_PART_GRAPH_H

#include "store/part_builder.h"
#include "vector/graph/build.h"

struct scan_source part_source(const struct part *part);

static inline bool part_has_graph(const struct part *part)
{
    return part->damage == NULL && part->sections[SECTION_GRAPH + GRAPH_HEAD].length > 0;
}

/* Whether it has a graph that can be read, and was built with these settings. */
bool part_graph_suits(const struct part *part, const nidus_settings *settings);

int part_open_graph(const struct part *part, const struct kernels *kernels, struct graph *out,
                    nidus_error *err);

/* ---- For part_build. A zeroed lineage may be freed. ---- */

/* The source whose graph a new part's extends, and where its rows have gone. */
struct lineage {
    const struct slice *slice; /* NULL if there is none */
    uint32_t *new_rows;
};

int lineage_choose(const struct part_recipe *recipe, struct lineage *out, nidus_error *err);

/* Notes that a vector which was read from the slice has become this row. */
void lineage_note(struct lineage *lineage, const struct slice *slice, const struct record *record,
                  uint32_t row);
void lineage_free(struct lineage *lineage);

/* Adds a graph's sections to a part whose vectors and codes are all written. */
int part_write_graph(const struct part_recipe *recipe, const struct lineage *lineage, uint32_t rows,
                     struct segment_writer *writer, nidus_error *err);

#endif
