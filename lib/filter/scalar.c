#include "filter/scalar.h"

#include "base/hash.h"

/* The integers run from the first of these up to, but not, the second. */
static const double INTEGERS_START = -0x1p63;
static const double INTEGERS_END = 0x1p64;

#define ORDER_OF(a, b) ((a) < (b) ? ORDER_LESS : (a) > (b) ? ORDER_GREATER : ORDER_EQUAL)

static bool is_integer(struct value value)
{
    return value.type == VALUE_NEGATIVE || value.type == VALUE_UNSIGNED;
}

static bool within_integers(double real)
{
    return real >= INTEGERS_START && real < INTEGERS_END;
}

/* Drops the fraction of a float that is within_integers. */
static struct value whole_part(double real)
{
    if (real <= -1)
        return (struct value){VALUE_NEGATIVE, .negative = (int64_t)real};
    return (struct value){VALUE_UNSIGNED, .natural = (uint64_t)real};
}

static double nearest_float(struct value integer)
{
    return integer.type == VALUE_NEGATIVE ? (double)integer.negative : (double)integer.natural;
}

static enum order order_integers(struct value a, struct value b)
{
    if (a.type != b.type)
        return a.type == VALUE_NEGATIVE ? ORDER_LESS : ORDER_GREATER;
    /* In two's complement, negative numbers sort among themselves as their bits do. */
    return ORDER_OF(a.natural, b.natural);
}

/* Converting the integer would round it, so the float is split into a whole part and the rest. */
static enum order order_integer_and_float(struct value integer, double real)
{
    if (!within_integers(real))
        return real < 0 ? ORDER_GREATER : ORDER_LESS;
    const struct value whole = whole_part(real);
    const enum order order = order_integers(integer, whole);
    return order != ORDER_EQUAL ? order : ORDER_OF(nearest_float(whole), real);
}

static enum order reversed(enum order order)
{
    return order == ORDER_EQUAL ? order : order ^ (ORDER_LESS | ORDER_GREATER);
}

enum order scalar_order(struct value a, struct value b)
{
    if (is_integer(a) && is_integer(b))
        return order_integers(a, b);
    if (a.type == VALUE_FLOAT && b.type == VALUE_FLOAT)
        return ORDER_OF(a.real, b.real);
    if (is_integer(a) && b.type == VALUE_FLOAT)
        return order_integer_and_float(a, b.real);
    if (a.type == VALUE_FLOAT && is_integer(b))
        return reversed(order_integer_and_float(b, a.real));
    if (a.type != VALUE_STRING || b.type != VALUE_STRING)
        return ORDER_NONE;
    const int order = bytes_compare(value_bytes(a), value_bytes(b));
    return ORDER_OF(order, 0);
}

uint64_t scalar_hash(struct value value, uint64_t seed)
{
    if (value.type == VALUE_STRING)
        return hash_bytes(value.data, value.length, seed);
    if (value.type == VALUE_FLOAT && within_integers(value.real) &&
        nearest_float(whole_part(value.real)) == value.real)
        value = whole_part(value.real);
    return hash_bytes(&value.natural, sizeof value.natural, seed + value.type);
}
