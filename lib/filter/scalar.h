/* Equality, order and hashes of scalars. Numbers compare by exact value, whatever their types. */
#ifndef NIDUS_FILTER_SCALAR_H
#define NIDUS_FILTER_SCALAR_H

#include "filter/value.h"

/* Bits, so that one mask can stand for "less or equal". */
enum order { ORDER_NONE = 0, ORDER_LESS = 1, ORDER_EQUAL = 2, ORDER_GREATER = 4 };

/* Orders two numbers, or two strings by their bytes. Any other pair has ORDER_NONE. */
enum order scalar_order(struct value a, struct value b);

static inline bool scalar_equals(struct value a, struct value b)
{
    if (a.type == VALUE_STRING)
        return b.type == VALUE_STRING && bytes_equal(value_bytes(a), value_bytes(b));
    if (a.type == VALUE_NIL || a.type == VALUE_BOOL)
        return a.type == b.type && a.natural == b.natural;
    return scalar_order(a, b) == ORDER_EQUAL;
}

/* Equal scalars have equal hashes. */
uint64_t scalar_hash(struct value value, uint64_t seed);

#endif
