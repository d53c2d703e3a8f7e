/* Answers a filter from indexes, without reading any record's attributes.
 *
 * Indexes cannot decide every test, so the answer is a bound: all the records that may pass, or
 * only those that surely do. The two differ by the records that the evaluator must look at.
 */
#ifndef NIDUS_FILTER_SELECT_H
#define NIDUS_FILTER_SELECT_H

#include "filter/column.h"
#include "filter/filter.h"

/* The keys of records that are numbered in key order. */
struct key_source {
    const void *context;
    /* Gives the record with this key, or a number past the last record. */
    int (*find)(const void *context, nidus_bytes key, uint32_t *out, nidus_error *err);
    int (*read)(const void *context, uint32_t record, nidus_bytes *out, nidus_error *err);
};

struct indexes {
    uint32_t records;
    const struct region *attributes; /* either may be NULL */
    const struct key_source *keys;
};

enum select_bound { SELECT_SURE, SELECT_POSSIBLE };

/* Fills `bits`, which start clear and have a word for every 64 records or fewer. `exact` says that
 * the other bound is the same. */
int filter_select(const struct filter *filter, const struct indexes *indexes,
                  enum select_bound bound, uint64_t *bits, bool *exact, nidus_error *err);

#endif
