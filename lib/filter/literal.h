/* A filter's operands, prepared so that comparing one with an attribute takes a single pass over
 * the attribute and allocates nothing.
 *
 * An attribute is given as its `head` and a cursor at its `items`, which is unused for a scalar.
 */
#ifndef NIDUS_FILTER_LITERAL_H
#define NIDUS_FILTER_LITERAL_H

#include "base/arena.h"
#include "filter/place.h"

struct literal {
    struct value head;
    union {
        struct literal *items;      /* of a list */
        struct literal_pair *pairs; /* of a map, sorted by name */
    };
};

struct literal_pair {
    nidus_bytes name;
    struct literal value;
};

/* Reads the next value, which must have passed check_value. It refuses a bin. */
int literal_read(struct value_cursor *cursor, struct arena *arena, const struct place *place,
                 struct literal *out, nidus_error *err);

/* The order of a map's keys does not matter. When they are equal, `items` ends past the value. */
bool literal_equals(const struct literal *literal, struct value head, struct value_cursor *items);

/* Distinct literals under a hash table. */
struct literal_set {
    struct literal *members;
    uint32_t count;
    bool has_containers;
    struct literal_slot *slots;
    size_t mask;
    uint64_t seed;
};

enum { LITERAL_ABSENT = -1 };

/* Makes an empty set with room for `capacity` members, or fails for lack of memory. */
bool literal_set_init(struct literal_set *set, struct arena *arena, size_t capacity);

/* Adds the literal, which was read from `items`, unless an equal one is there. */
void literal_set_add(struct literal_set *set, const struct literal *literal,
                     struct value_cursor items);

/* Returns the index of the member that equals the value, or LITERAL_ABSENT. */
long literal_set_find(const struct literal_set *set, struct value head, struct value_cursor items);

#endif
