/* MessagePack to JSON. The recursion is bounded by the depth that frame_scan allows. */
#include "proto/json.h"

#include "proto/components.h"
#include "proto/json_number.h"
#include "proto/json_text.h"

#include <stdio.h>

struct writer {
    struct sink *out;
    const struct json_vectors *vectors;
    const char *problem; /* the reason to stop, once there is one */
};

const uint8_t *json_find(const uint8_t *map, const char *key)
{
    if (map == NULL)
        return NULL;
    const struct wire_value header = wire_read(map);
    const uint8_t *at = header.body;
    for (uint32_t i = 0; header.type == WIRE_MAP && i < header.length; i++) {
        const struct wire_value name = wire_read(at);
        at = wire_skip(at);
        if (wire_equals(&name, key))
            return at;
        at = wire_skip(at);
    }
    return NULL;
}

struct wire_value json_member(const uint8_t *map, const char *key)
{
    const uint8_t *at = json_find(map, key);
    return at != NULL ? wire_read(at) : (struct wire_value){.type = WIRE_NIL};
}

static void write_components(struct sink *out, const uint8_t *bin, size_t dim, bool has_bits)
{
    for (size_t i = 0; i < dim; i++) {
        sink_text(out, i > 0 ? "," : "");
        if (has_bits)
            sink_text(out, components_bit(bin, i) ? "1" : "0");
        else
            json_write_float(out, components_float(bin, i));
    }
}

static void write_vector(struct writer *writer, const uint8_t *record, struct wire_value vector)
{
    const size_t dim = writer->vectors->dim_of(writer->vectors->context,
                                               json_member(record, "collection"), vector.length);
    const bool has_bits = vector.length == components_bin_size(dim, true);
    sink_text(writer->out, "[");
    if (dim > 0 && vector.length == components_bin_size(dim, has_bits))
        write_components(writer->out, vector.body, dim, has_bits);
    else
        writer->problem = "a vector is of no known kind";
    sink_text(writer->out, "]");
}

static const uint8_t *write_value(struct writer *writer, const uint8_t *at);

static const uint8_t *write_list(struct writer *writer, struct wire_value list)
{
    const uint8_t *at = list.body;
    sink_text(writer->out, "[");
    for (uint32_t i = 0; i < list.length && writer->problem == NULL; i++) {
        sink_text(writer->out, i > 0 ? "," : "");
        at = write_value(writer, at);
    }
    sink_text(writer->out, "]");
    return at;
}

static const uint8_t *write_pair(struct writer *writer, const uint8_t *map, const uint8_t *at)
{
    const struct wire_value key = wire_read(at);
    if (key.type != WIRE_STRING) {
        writer->problem = "a map's key is not a string";
        return at;
    }
    at = write_value(writer, at);
    sink_text(writer->out, ":");

    /* An attribute may be called "vector" too, but it is never a bin. */
    const struct wire_value value = wire_read(at);
    if (writer->vectors == NULL || value.type != WIRE_BINARY || !wire_equals(&key, "vector"))
        return write_value(writer, at);
    write_vector(writer, map, value);
    return wire_skip(at);
}

static const uint8_t *write_map(struct writer *writer, const uint8_t *map)
{
    const struct wire_value header = wire_read(map);
    const uint8_t *at = header.body;
    sink_text(writer->out, "{");
    for (uint32_t i = 0; i < header.length && writer->problem == NULL; i++) {
        sink_text(writer->out, i > 0 ? "," : "");
        at = write_pair(writer, map, at);
    }
    sink_text(writer->out, "}");
    return at;
}

/* Returns where the value ends, unless there is a problem. */
static const uint8_t *write_value(struct writer *writer, const uint8_t *at)
{
    const struct wire_value value = wire_read(at);
    switch (value.type) {
    case WIRE_LIST:
        return write_list(writer, value);
    case WIRE_MAP:
        return write_map(writer, at);
    case WIRE_NIL:
        sink_text(writer->out, "null");
        break;
    case WIRE_BOOL:
        sink_text(writer->out, value.boolean ? "true" : "false");
        break;
    case WIRE_UNSIGNED:
        json_write_integer(writer->out, false, value.integer);
        break;
    case WIRE_NEGATIVE:
        json_write_integer(writer->out, true, -(uint64_t)value.negative);
        break;
    case WIRE_FLOAT:
        json_write_double(writer->out, value.real);
        break;
    case WIRE_STRING:
        if (!json_write_text(writer->out, value.body, value.length, true))
            writer->problem = "a string is not UTF-8";
        break;
    case WIRE_BINARY:
        sink_text(writer->out, "{\"$bin\":\"");
        json_write_base64(writer->out, value.body, value.length);
        sink_text(writer->out, "\"}");
        break;
    default:
        writer->problem = "an extension value has no form in JSON";
    }
    return wire_skip(at);
}

bool json_write(const uint8_t *value, const struct json_vectors *vectors, struct sink *out,
                struct json_error *err)
{
    struct writer writer = {out, vectors, NULL};
    write_value(&writer, value);
    if (out->failed)
        writer.problem = "out of memory";
    if (writer.problem == NULL)
        return true;
    err->offset = 0;
    (void)snprintf(err->message, sizeof err->message, "%s", writer.problem);
    return false;
}
