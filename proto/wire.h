/* Reads MessagePack where it lies. Unpacking a message into a tree would take up to 24 times its
 * size, and a second copy of each part that the engine wants as MessagePack anyway.
 *
 * Nothing here checks bounds: use it only on bytes that frame_scan has accepted.
 */
#ifndef NIDUS_PROTO_WIRE_H
#define NIDUS_PROTO_WIRE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum wire_type {
    WIRE_NIL,
    WIRE_BOOL,
    WIRE_UNSIGNED, /* any integer from 0 up, however it is encoded */
    WIRE_NEGATIVE,
    WIRE_FLOAT,
    WIRE_STRING,
    WIRE_BINARY,
    WIRE_EXTENSION,
    WIRE_LIST,
    WIRE_MAP,
    WIRE_RESERVED /* the byte 0xc1, which starts no value */
};

struct wire_value {
    enum wire_type type;
    uint32_t length;     /* bytes of a string, bin or extension; items of a list; pairs of a map */
    const uint8_t *body; /* those bytes, items or pairs; for other types, the next value */
    union {
        bool boolean;
        uint64_t integer;
        int64_t negative;
        double real;
    };
};

/* How many bytes wire_read looks at, given the first of them: nine at most. */
size_t wire_header_size(uint8_t first);

struct wire_value wire_read(const uint8_t *at);

/* Where the value at `at` ends, with everything inside it. */
const uint8_t *wire_skip(const uint8_t *at);

/* Converts an integer or a float, and returns false for any other type. */
bool wire_number(const struct wire_value *value, double *out);

/* Whether the value is this string. */
bool wire_equals(const struct wire_value *value, const char *text);

/* For messages: "a string", "a negative integer". */
const char *wire_type_name(enum wire_type type);

#endif
