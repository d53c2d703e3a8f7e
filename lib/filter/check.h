/* The one check of untrusted MessagePack, which attributes, meta and filters share. */
#ifndef NIDUS_FILTER_CHECK_H
#define NIDUS_FILTER_CHECK_H

#include "filter/place.h"

struct check_rules {
    const char *name;     /* the start of every message */
    enum value_type type; /* of the outermost value */
    unsigned levels;      /* of lists and maps, the outermost included */
    bool strings_only;    /* what the outermost value holds */
    bool allows_binary;
};

/* Accepts exactly one value, in which strings are UTF-8, floats are finite, a map's keys are
 * distinct strings, and there is no extension. */
int check_value(nidus_bytes bytes, const struct check_rules *rules, nidus_error *err);

/* Refuses a value of a type that no attribute can hold. */
static inline int check_refuse_type(const struct place *place, struct value value, nidus_error *err)
{
    return place_wrong_type(place, "nil, a bool, a number, a string, a list or a map", value, err);
}

/* Orders, for qsort and bsearch, structs that start with a nidus_bytes. */
int compare_names(const void *a, const void *b);

#endif
