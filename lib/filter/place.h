/* Where in a nested value an error lies. Places are chained on the stack while a value is walked,
 * and cost nothing more until one is written out. */
#ifndef NIDUS_FILTER_PLACE_H
#define NIDUS_FILTER_PLACE_H

#include "base/error.h"
#include "filter/value.h"

struct place {
    const struct place *parent;
    nidus_bytes name; /* absent for a list's item */
    size_t index;
};

static inline struct place place_root(const char *name)
{
    return (struct place){NULL, bytes_of_string(name), 0};
}

static inline struct place place_key(const struct place *parent, nidus_bytes key)
{
    return (struct place){parent, key, 0};
}

static inline struct place place_item(const struct place *parent, size_t index)
{
    return (struct place){parent, {NULL, 0}, index};
}

/* Starts the message with the place and a space, as in `attrs.tags[2] `. */
void place_prepend(const struct place *place, nidus_error *err);

/* Like error_set, for a message that goes on from the place: "is not UTF-8". */
#define place_error(place, err, code, ...)                                                         \
    (error_format((err), (code), __VA_ARGS__), place_prepend((place), (err)), (code))

static inline int place_wrong_type(const struct place *place, const char *wanted,
                                   struct value found, nidus_error *err)
{
    return place_error(place, err, NIDUS_INVALID, "must be %s, not %s", wanted,
                       value_type_name(found.type));
}

#endif
