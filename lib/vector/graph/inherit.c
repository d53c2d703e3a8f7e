/* Taking over an earlier graph's links, so that a merge links only the rows that are new to it. */
#include "vector/graph/draft.h"

#include "base/mem.h"

/* Past this wear, a graph is built anew. */
#define MOST_WEAR 0.3F

enum {
    FRAYED_SHARE = 8, /* a node that loses more than one link in so many looks for new ones */
    LISTS_AHEAD = 2
};

struct legacy {
    const struct graph_layer *layer;
    uint32_t level;
    uint32_t *heirs; /* for each old row, the node that it has become if that is in the layer */
    uint32_t rows;
};

static uint32_t heir_of(const struct legacy *old, uint32_t row)
{
    return row < old->rows ? old->heirs[row] : NO_ROW;
}

static void inherit_list(struct draft *draft, const struct legacy *old, uint32_t node,
                         const uint32_t *old_links)
{
    uint32_t *links = draft_links(draft, old->level, node);
    uint32_t had = 0;
    uint32_t kept = 0;
    for (; had < old->layer->width && old_links[had] != NO_ROW; had++) {
        links[kept] = heir_of(old, old_links[had]);
        kept += links[kept] != NO_ROW;
    }
    if ((had - kept) * FRAYED_SHARE > had)
        draft->states[node] = NODE_FRAYED;
    else if (draft->states[node] == NODE_NEW)
        draft->states[node] = NODE_SETTLED;
    if (kept > 0 && old->level >= draft->head->layer_count) {
        draft->head->entry = node;
        draft->head->layer_count = old->level + 1;
    }
}

/* Links lead anywhere, so their heirs are listed where one read finds each, and asked for early. */
static int inherit_layer(struct draft *draft, const struct legacy *old, nidus_error *err)
{
    const struct graph_layer *layer = old->layer;
    for (uint32_t row = 0; row < old->rows; row++) {
        const uint32_t heir = recipe_heir(draft->recipe, row);
        const uint32_t node = heir != NO_ROW ? draft->node_of[heir] : NO_ROW;
        old->heirs[row] = node != NO_ROW && draft->levels[node] >= old->level ? node : NO_ROW;
    }
    const int rc = region_check(layer->region, 0, layer->region->length, err);
    for (size_t i = 0; rc == NIDUS_OK && i < layer->count; i++) {
        const uint32_t *later =
            layer->links + min_u64(i + LISTS_AHEAD, layer->count - 1) * layer->width;
        for (uint32_t j = 0; j < layer->width && later[j] < old->rows; j++)
            prefetch_near(&old->heirs[later[j]]);
        const uint32_t node =
            heir_of(old, layer->members != NULL ? layer->members[i] : (uint32_t)i);
        const uint32_t *links = layer->links + i * layer->width;
        if (node != NO_ROW && links[0] != NO_ROW)
            inherit_list(draft, old, node, links);
    }
    return rc;
}

int inherit_links(struct draft *draft, const struct graph *old, nidus_error *err)
{
    if (old == NULL)
        return NIDUS_OK;
    const uint32_t gone = recipe_rows_gone(draft->recipe);
    const float wear = old->head->wear + (float)gone / (float)old->space.source.rows;
    if (!(wear <= MOST_WEAR) || old->head->precision < draft->head->precision)
        return NIDUS_OK;

    draft->head->wear = wear;
    const uint32_t rows = old->space.source.rows;
    uint32_t *heirs = mem_alloc_large((size_t)rows * sizeof *heirs);
    int rc = heirs == NULL ? error_no_memory(err) : NIDUS_OK;
    for (uint32_t level = 0; rc == NIDUS_OK && level < old->head->layer_count; level++)
        rc = inherit_layer(draft, &(struct legacy){&old->layers[level], level, heirs, rows}, err);
    mem_free(heirs);
    /* A node that was alone in a layer has no links there, and must bring the layer back. */
    for (uint32_t row = 0; row < draft->rows; row++)
        if (draft->states[row] == NODE_SETTLED && draft->levels[row] >= draft->head->layer_count)
            draft->states[row] = NODE_FRAYED;
    return rc;
}
