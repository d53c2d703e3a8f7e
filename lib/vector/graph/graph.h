/* A graph as a walk sees it: stored and read in place, or still being built. */
#ifndef NIDUS_VECTOR_GRAPH_GRAPH_H
#define NIDUS_VECTOR_GRAPH_GRAPH_H

#include "vector/graph/sketch.h"

struct graph_layer {
    const struct region *region;
    const uint32_t *members; /* NULL in the bottom layer, which has a list for every row */
    const uint32_t *links;
    uint32_t count;
    uint32_t width;
    float density; /* its members for each row */
};

struct graph {
    struct space space;
    struct sketch sketch;
    const struct graph_head *head;
    struct graph_layer layers[GRAPH_LAYERS];
    const struct region *twins;
};

/* Checks the head alone, which is all that a planner needs. */
int graph_read_head(const struct region sections[GRAPH_SECTIONS], const struct graph_head **out,
                    nidus_error *err);

/* The source's vectors and planes are of the right lengths. The graph borrows every region. */
int graph_open(const struct kernels *kernels, int metric, uint32_t dim,
               const struct scan_source *source, const struct region sections[GRAPH_SECTIONS],
               struct graph *out, nidus_error *err);

/* Points the layers at their regions, whose lengths suit the head at this width of the bottom. */
void graph_lay_out(struct graph *graph, const struct region *links, uint32_t bottom_width,
                   const struct region *upper);

/* The length of GRAPH_UPPER. */
uint64_t graph_upper_bytes(const struct graph_head *head);

/* Gives the position of a node's list in a layer above the bottom. */
int graph_find_member(const struct graph_layer *layer, uint32_t node, size_t *out,
                      nidus_error *err);

/* Gives a node's list, checked. */
static inline int graph_links(const struct graph_layer *layer, uint32_t node, const uint32_t **out,
                              nidus_error *err)
{
    size_t position = node;
    const int rc =
        layer->members != NULL ? graph_find_member(layer, node, &position, err) : NIDUS_OK;
    *out = layer->links + position * layer->width;
    if (rc != NIDUS_OK)
        return rc;
    return region_check(layer->region, (uint64_t)((const uint8_t *)*out - layer->region->bytes),
                        layer->width * sizeof **out, err);
}

/* Gives the position in GRAPH_TWINS of the node's first twin, or of where it would be. */
int graph_find_twins(const struct graph *graph, uint32_t node, size_t *out, nidus_error *err);

/* Gives the row at that position if it is the node's twin, or else NO_ROW. */
int graph_twin_at(const struct graph *graph, uint32_t node, size_t position, uint32_t *out,
                  nidus_error *err);

#endif
