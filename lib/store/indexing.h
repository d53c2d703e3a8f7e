/* Which of a collection's slices have the graph that its settings ask for, and which are next. */
#ifndef NIDUS_STORE_INDEXING_H
#define NIDUS_STORE_INDEXING_H

#include "store/collection.h"

enum {
    AUTO_FLAT_ROWS = 100000, /* up to here `auto` builds no graph, and uses none */
    MOST_GRAPHS = 3          /* each costs a search */
};

bool indexing_wants_graphs(const struct collection *collection);

/* Whether the slice has a graph that can be read, and was built with these settings. */
bool indexing_is_current(const struct slice *slice, const nidus_settings *settings);

/* The live vectors of the log, those of parts that wait for a graph, and the records of parts
 * whose text index is stale. */
uint64_t indexing_unindexed(const struct collection *collection);

/* Whether a part has a graph that the settings rule out for good. */
bool indexing_is_surplus(const struct slice *slice, const nidus_settings *settings);

enum slice_choice { SLICE_BARRED, SLICE_LEFT, SLICE_CHOSEN };

/* For a collection that wants graphs, and has no tail. `choices` has one for each slice, and the
 * chosen ones are to become one part with a graph. The first call adds those that wait for a graph,
 * if that is worth doing; the second, the graphs that are not much larger than all of those. */
void indexing_choose_waiting(const struct collection *collection, uint8_t *choices);
void indexing_choose_graphs(const struct collection *collection, uint8_t *choices);

#endif
