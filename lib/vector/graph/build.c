#include "vector/graph/build.h"

#include "base/mem.h"
#include "vector/graph/precision.h"

enum { MOST_TRIALS = 1000 };

static int run_stages(struct draft *draft, const struct graph *old, nidus_error *err)
{
    struct trials trials;
    int rc = trials_run(&trials, &draft->graph.space, MOST_TRIALS, draft->head->settings.seed,
                        &draft->recipe->crew, err);
    if (rc == NIDUS_OK)
        rc = choose_precision(draft, &trials, err);
    if (rc == NIDUS_OK)
        rc = choose_sketches(draft, &trials, err);
    if (rc == NIDUS_OK)
        rc = inherit_links(draft, old, err);
    if (rc == NIDUS_OK && draft->recipe->has_linked != NULL)
        atomic_store(draft->recipe->has_linked, true);
    if (rc == NIDUS_OK)
        rc = link_nodes(draft, err);
    if (rc == NIDUS_OK) {
        draft_narrow(draft);
        rc = mend_strays(draft, err);
    }
    if (rc == NIDUS_OK)
        rc = choose_outposts(draft, err);
    if (rc == NIDUS_OK)
        rc = calibrate(draft, &trials, err);
    trials_free(&trials);
    return rc;
}

int graph_build(const struct index_recipe *recipe, struct graph_settings settings,
                const struct graph *old, nidus_error *err)
{
    struct region sections[GRAPH_SECTIONS] = {0};
    struct draft draft;
    int rc = draft_begin(&draft, recipe, settings, sections, err);
    if (rc == NIDUS_OK)
        rc = run_stages(&draft, old, err);
    draft_free(&draft);
    for (int i = 0; i < GRAPH_SECTIONS; i++) {
        if (rc == NIDUS_OK && sections[i].length > 0)
            rc = sink_write(&recipe->sink, i, sections[i].bytes, sections[i].length, err);
        mem_free((void *)sections[i].bytes);
    }
    return rc;
}
