#include "filter/term.h"

#include <float.h>

/* A number is the greatest float64 that is not above it, and then the 16 bits by which an integer
 * exceeds that. Both are big-endian, and zeros at the end are left out. */
static nidus_bytes number_bytes(struct value value, uint8_t room[TERM_NUMBER_BYTES])
{
    uint64_t excess = 0;
    if (value.type != VALUE_FLOAT) {
        const bool negative = value.type == VALUE_NEGATIVE;
        const uint64_t too_high = (negative ? -value.natural : value.natural) >> DBL_MANT_DIG;
        excess = too_high == 0 ? 0 : value.natural & UINT64_MAX >> __builtin_clzll(too_high);
        value.natural -= excess;
        value.real = negative ? (double)value.negative : (double)value.natural;
    }
    const uint64_t sign = UINT64_C(1) << 63;
    const uint64_t magnitude = value.natural & ~sign;
    const uint64_t ordered = value.natural & sign ? sign - magnitude : sign + magnitude;
    const uint64_t big_endian = __builtin_bswap64(ordered);
    memcpy(room, &big_endian, sizeof big_endian);
    room[sizeof big_endian] = (uint8_t)(excess >> 8);
    room[sizeof big_endian + 1] = (uint8_t)excess;

    size_t size = TERM_NUMBER_BYTES;
    while (size > 0 && room[size - 1] == 0)
        size--;
    return bytes_of(room, size);
}

static bool is_prose(struct value string)
{
    return string.length > TERM_LONGEST_STRING ||
           (string.length > TERM_LONGEST_PHRASE && memchr(string.data, ' ', string.length) != NULL);
}

struct term term_of(struct value value, uint8_t room[TERM_NUMBER_BYTES])
{
    switch (value.type) {
    case VALUE_NIL:
    case VALUE_BOOL:
        room[0] = value.type == VALUE_NIL ? 0 : (uint8_t)(1 + value.natural);
        return (struct term){TERM_CONSTANT, bytes_of(room, 1)};
    case VALUE_NEGATIVE:
    case VALUE_UNSIGNED:
    case VALUE_FLOAT:
        return (struct term){TERM_NUMBER, number_bytes(value, room)};
    case VALUE_STRING:
        return is_prose(value) ? (struct term){.kind = TERM_PROSE}
                               : (struct term){TERM_STRING, value_bytes(value)};
    default:
        return (struct term){.kind = TERM_OTHER};
    }
}
