#include "daemon/envelope.h"

#include "proto/limits.h"

enum { REQUEST_PARTS = 4 };

struct cursor {
    const uint8_t *data;
    size_t size;
    size_t offset;
    bool ran_out;
};

/* Steps into a list, or over a string or a number. False if the value is not of this type. */
static bool next_is(struct cursor *cursor, enum wire_type type, struct wire_value *value)
{
    cursor->ran_out =
        cursor->offset >= cursor->size ||
        wire_header_size(cursor->data[cursor->offset]) > cursor->size - cursor->offset;
    if (cursor->ran_out)
        return false;
    *value = wire_read(cursor->data + cursor->offset);
    cursor->offset =
        (size_t)(value->body - cursor->data) + (type == WIRE_STRING ? value->length : 0);
    return value->type == type;
}

static enum envelope_kind read_parts(struct cursor *cursor, struct envelope *envelope)
{
    struct wire_value list;
    struct wire_value kind;
    if (!next_is(cursor, WIRE_LIST, &list) || list.length == 0 ||
        !next_is(cursor, WIRE_UNSIGNED, &kind))
        return ENVELOPE_FOREIGN;
    if (kind.integer == PROTO_NOTIFICATION)
        return ENVELOPE_NOTIFICATION;

    struct wire_value msgid;
    if (list.length == 1 || !next_is(cursor, WIRE_UNSIGNED, &msgid))
        return ENVELOPE_FOREIGN;
    envelope->has_msgid = true;
    envelope->msgid = msgid.integer;
    if (kind.integer != PROTO_REQUEST || list.length != REQUEST_PARTS ||
        !next_is(cursor, WIRE_STRING, &envelope->method))
        return ENVELOPE_FOREIGN;

    const size_t params_offset = cursor->offset;
    struct wire_value params;
    if (!next_is(cursor, WIRE_LIST, &params))
        return ENVELOPE_FOREIGN;
    envelope->params = cursor->data + params_offset;
    return ENVELOPE_REQUEST;
}

struct envelope envelope_read(const uint8_t *data, size_t size)
{
    struct cursor cursor = {.data = data, .size = size};
    struct envelope envelope = {0};
    const enum envelope_kind kind = read_parts(&cursor, &envelope);
    envelope.kind = cursor.ran_out ? ENVELOPE_UNFINISHED : kind;
    return envelope;
}
