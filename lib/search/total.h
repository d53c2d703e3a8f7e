/* Counting the records that could be a search's hits. */
#ifndef NIDUS_SEARCH_TOTAL_H
#define NIDUS_SEARCH_TOTAL_H

#include "search/hits.h"

/* Sets the leg's result's `total`: the records that pass its filter, and have a vector if its query
 * has one, or one of the words. `words` is NULL if the query has no text. */
int total_count(const struct scope *scope, const struct words *words, const struct leg *leg,
                nidus_error *err);

#endif
