/* What the files that answer a filter from indexes share. Each call fills bits that start clear,
 * and may set those past the last record. */
#ifndef NIDUS_FILTER_SELECTOR_H
#define NIDUS_FILTER_SELECTOR_H

#include "filter/bitmap.h"
#include "filter/select.h"
#include "filter/tree.h"

/* A pattern is tried on this many strings at most. More are left in doubt. */
enum { SELECTOR_MOST_TRIES = 256 };

struct selector {
    const struct indexes *indexes;
    bool exact;
    nidus_error *err;
};

/* The complement of what surely passes is what may fail. */
static inline enum select_bound bound_under(enum select_bound bound, bool negated)
{
    return (bound == SELECT_POSSIBLE) != negated ? SELECT_POSSIBLE : SELECT_SURE;
}

/* Notes that some records cannot be decided, and returns whether the bound holds them. */
static inline bool selector_doubts(struct selector *selector, enum select_bound bound)
{
    selector->exact = false;
    return bound == SELECT_POSSIBLE;
}

int select_by_attribute(struct selector *selector, const struct filter_node *node,
                        enum select_bound bound, uint64_t *bits);
int select_by_id(struct selector *selector, const struct filter_node *node, enum select_bound bound,
                 uint64_t *bits);

#endif
