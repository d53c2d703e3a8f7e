/* The records that best match some words, by BM25 with statistics pooled over a scope. */
#ifndef NIDUS_SEARCH_KEYWORDS_H
#define NIDUS_SEARCH_KEYWORDS_H

#include "search/hits.h"

/* The finds are allocated from `scratch`, and steps from `arena`, after any that the result has. */
int keywords_find(const nidus_snapshot *snapshot, const struct scope *scope,
                  const struct words *words, struct leg *leg, struct arena *scratch,
                  struct arena *arena, nidus_error *err);

#endif
