#include "vector/graph/build.h"

#include "base/mem.h"
#include "vector/graph/draft.h"

int graph_build(const struct graph_recipe *recipe, struct built_graph *out, nidus_error *err)
{
    *out = (struct built_graph){0};
    struct draft draft;
    struct trials *trials = NULL;
    int rc = draft_begin(&draft, recipe, out->sections, err);
    if (rc == NIDUS_OK)
        rc = trials_new(&draft, &trials, err);
    if (rc == NIDUS_OK)
        rc = trials_choose_precision(&draft, trials, err);
    if (rc == NIDUS_OK)
        rc = inherit_links(&draft, err);
    if (rc == NIDUS_OK)
        rc = link_nodes(&draft, err);
    if (rc == NIDUS_OK) {
        draft_narrow(&draft);
        rc = mend_strays(&draft, err);
    }
    if (rc == NIDUS_OK)
        rc = choose_outposts(&draft, err);
    if (rc == NIDUS_OK)
        rc = calibrate(&draft, trials, err);
    trials_free(trials);
    draft_free(&draft);
    return rc;
}

void built_graph_free(struct built_graph *built)
{
    for (size_t i = 0; i < GRAPH_SECTIONS; i++)
        mem_free((void *)built->sections[i].bytes);
    *built = (struct built_graph){0};
}
