/* Reads MessagePack in place. A cursor allocates nothing and never leaves its bytes, whatever they
 * hold, and every encoding of a value reads alike. */
#ifndef NIDUS_FILTER_VALUE_H
#define NIDUS_FILTER_VALUE_H

#include "base/bytes.h"

/* The first bytes that hold a small number or a length in their low bits. */
enum {
    TAG_FIXMAP = 0x80,
    TAG_FIXLIST = 0x90,
    TAG_FIXSTRING = 0xa0,
    TAG_NIL = 0xc0, /* from here on each tag has a meaning of its own */
    TAG_MAP16 = 0xde,
    TAG_MAP32 = 0xdf,
    TAG_NEGATIVE_FIXINT = 0xe0
};

enum value_type {
    VALUE_BROKEN, /* cut short, or not MessagePack */
    VALUE_NIL,
    VALUE_BOOL,
    VALUE_NEGATIVE,
    VALUE_UNSIGNED, /* zero and up, even from a signed encoding */
    VALUE_FLOAT,
    VALUE_STRING,
    VALUE_BINARY,
    VALUE_EXTENSION,
    VALUE_LIST,
    VALUE_MAP
};

/* A scalar, or the head of a list or map whose items come next. */
struct value {
    enum value_type type;
    uint32_t length; /* the bytes of a string, bin or extension; items of a list; pairs of a map */
    union {
        uint64_t natural; /* VALUE_UNSIGNED, and 0 or 1 for VALUE_BOOL */
        int64_t negative;
        double real;
        const uint8_t *data;
    };
};

struct value_cursor {
    const uint8_t *at;
    size_t left;
};

static inline struct value_cursor value_cursor_of(nidus_bytes bytes)
{
    return (struct value_cursor){bytes.data, bytes.data == NULL ? 0 : bytes.size};
}

static inline void value_advance(struct value_cursor *cursor, size_t size)
{
    cursor->at += size;
    cursor->left -= size;
}

static inline nidus_bytes value_bytes(struct value value)
{
    return bytes_of(value.data, value.length);
}

static inline bool value_is_container(struct value value)
{
    return value.type >= VALUE_LIST;
}

/* How many values follow the head and belong to it, not counting what they hold in turn. */
static inline uint64_t value_item_count(struct value value)
{
    if (!value_is_container(value))
        return 0;
    return value.type == VALUE_MAP ? 2 * (uint64_t)value.length : value.length;
}

/* value_next without its short cuts. */
struct value value_decode(struct value_cursor *cursor);

/* Reads one scalar or head. A head never declares more items than there are bytes left, and after
 * VALUE_BROKEN the cursor is at its end. */
static inline struct value value_next(struct value_cursor *cursor)
{
    if (cursor->left == 0)
        return (struct value){.type = VALUE_BROKEN};

    /* Short strings and small numbers are most of what attributes hold. */
    const uint8_t *start = cursor->at;
    const uint32_t length = (uint32_t)*start - TAG_FIXSTRING;
    if (length < TAG_NIL - TAG_FIXSTRING && length < cursor->left) {
        value_advance(cursor, 1 + length);
        return (struct value){VALUE_STRING, length, .data = start + 1};
    }
    if (*start < TAG_FIXMAP) {
        value_advance(cursor, 1);
        return (struct value){VALUE_UNSIGNED, .natural = *start};
    }
    return value_decode(cursor);
}

/* Steps over the items of the head that was just read, without recursion. */
static inline void value_skip_items(struct value_cursor *cursor, struct value head)
{
    for (uint64_t pending = value_item_count(head); pending > 0 && cursor->left > 0; pending--)
        pending += value_item_count(value_next(cursor));
}

/* Steps over one whole value, and returns its head. */
static inline struct value value_skip(struct value_cursor *cursor)
{
    const struct value head = value_next(cursor);
    value_skip_items(cursor, head);
    return head;
}

/* Such as "a string", for a message. */
const char *value_type_name(enum value_type type);

#endif
