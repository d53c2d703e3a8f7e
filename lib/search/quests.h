/* Runs quests that share a plan: first the sources that each searches alone, with the quests spread
 * over idle threads, and then one sweep of the rest, which their hits so far can cut short. */
#ifndef NIDUS_SEARCH_QUESTS_H
#define NIDUS_SEARCH_QUESTS_H

#include "search/plan.h"

/* Leaves each quest's hits in its `scan`, best first. */
int quests_run(const struct engine *engine, struct quest *quests, size_t count, struct arena *arena,
               nidus_error *err);

#endif
