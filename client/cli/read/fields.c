#include "client/cli/read/fields.h"

#include "client/cli/read/json_loose.h"
#include "client/cli/read/python_literal.h"
#include "client/cli/read/vector_text.h"
#include "proto/components.h"
#include "proto/limits.h"

#include <string.h>

enum { FEWEST_SUSPECT_NUMBERS = 32 };

static struct text text_at(const uint8_t *at)
{
    const struct wire_value value = wire_read(at);
    return (struct text){(const char *)value.body, value.length};
}

/* Any other field of that name is an attribute. */
static bool holds_chunks(const struct field *field)
{
    const struct wire_value list = wire_read(field->value);
    return text_is(field->name, "chunks") && list.type == WIRE_LIST && list.length > 0 &&
           json_find(list.body, "vector") != NULL;
}

static bool looks_like_vector(const uint8_t *at)
{
    const struct wire_value list = wire_read(at);
    return list.type == WIRE_LIST && list.length >= FEWEST_SUSPECT_NUMBERS &&
           wire_read(list.body).type == WIRE_FLOAT;
}

static enum status take_part(struct fields *fields, const struct source *source, enum role role,
                             struct field field)
{
    struct field *part = &fields->parts[role];
    if (wire_read(field.value).type == WIRE_NIL)
        return STATUS_OK;
    if (part->value != NULL)
        return source_fail(source,
                           "both \"%.*s\" and \"%.*s\" could be the %s; choose with --%s-field",
                           SHOWN(part->name), SHOWN(field.name), role_key(role), role_key(role));
    /* MongoDB's way to write an id. */
    const uint8_t *inner = role == ROLE_ID ? json_find(field.value, "$oid") : NULL;
    *part = inner != NULL ? (struct field){field.name, inner, (size_t)(wire_skip(inner) - inner)}
                          : field;
    fields->has_had[role] = true;
    return STATUS_OK;
}

enum status fields_sort(struct fields *fields, const struct source *source)
{
    const struct roles *roles = &source->reading->roles;
    memset(fields->parts, 0, sizeof fields->parts);
    fields->chunks.value = NULL;
    fields->others.size = fields->other_count = 0;

    const struct wire_value map = wire_read(source->item.data);
    const uint8_t *at = map.body;
    struct text suspect = {0};
    enum status status = STATUS_OK;
    for (uint32_t i = 0; status == STATUS_OK && i < map.length; i++) {
        const uint8_t *value = wire_skip(at);
        const uint8_t *end =
            i + 1 < map.length ? wire_skip(value) : source->item.data + source->item.size;
        const struct field field = {text_at(at), value, (size_t)(end - value)};
        const enum role role = role_of(roles, field.name);
        if (role != ROLE_ATTRIBUTE) {
            status = take_part(fields, source, role, field);
        } else if (holds_chunks(&field)) {
            fields->chunks = field;
        } else {
            sink_append(&fields->others, at, (size_t)(end - at));
            fields->other_count++;
            suspect = looks_like_vector(value) ? field.name : suspect;
        }
        at = end;
    }
    if (status == STATUS_OK && fields->parts[ROLE_ID].value == NULL &&
        role_is_chosen(roles, ROLE_ID))
        return source_fail(source, "the record has no \"%s\"", roles->chosen[ROLE_ID]);
    if (suspect.data != NULL && !fields->has_had[ROLE_VECTOR] && !fields->has_hinted) {
        source_note(source,
                    "\"%.*s\" becomes an attribute; if it is the vector, give --vector-field",
                    SHOWN(suspect));
        fields->has_hinted = true;
    }
    return status == STATUS_OK && fields->others.failed ? cli_no_memory() : status;
}

static bool is_map(const struct field *field)
{
    return field->value != NULL && wire_read(field->value).type == WIRE_MAP;
}

bool fields_are_table(const struct fields *fields)
{
    const struct field *parts = fields->parts;
    for (enum role role = 0; role < ROLE_ATTRS; role++) {
        if (parts[role].value != NULL)
            return is_map(&parts[role]);
    }
    bool has_groups = false;
    const uint8_t *at = fields->others.data;
    for (size_t i = 0; i < fields->other_count; i++, at = wire_skip(wire_skip(at))) {
        const struct wire_value value = wire_read(wire_skip(at));
        const struct wire_value first =
            value.type == WIRE_LIST && value.length > 0 ? wire_read(value.body) : value;
        if (value.type != WIRE_LIST && value.type != WIRE_MAP && value.type != WIRE_NIL)
            return false;
        has_groups |= first.type == WIRE_MAP || (first.type == WIRE_LIST && first.length > 0);
    }
    return has_groups && fields->chunks.value == NULL && parts[ROLE_ATTRS].value == NULL;
}

bool fields_have_bulky_chunks(const struct fields *fields)
{
    /* A value takes a byte at least, and the other half is for the rest of the record. */
    return fields->chunks.value != NULL && fields->chunks.size > PROTO_MAX_VALUES / 2;
}

/* False if the daemon would refuse a component. */
static bool pack_as_bin(struct wire_value list, bool has_bits, struct sink *out)
{
    const size_t size = components_bin_size(list.length, has_bits);
    pack_binary_header(out, size);
    uint8_t *bin = sink_reserve(out, size);
    if (bin == NULL)
        return false;
    out->size += size;
    return components_to_bin(list, has_bits, bin) == list.length;
}

/* Two lists stay lists. The first does, since a bin of bits cannot tell its dimension. So does the
 * first with a fault, for the daemon to name. The record is then lost anyway, and the lists after
 * it become empty bins, so that the message is not refused for its size instead. */
enum status fields_shrink_chunks(struct fields *fields, bool has_bits)
{
    struct field *chunks = &fields->chunks;
    struct sink *out = &fields->packed;
    const struct wire_value all = wire_read(chunks->value);
    const uint8_t *copied = chunks->value;
    const uint8_t *chunk = all.body;
    struct wire_value first = {0};
    bool has_fault = false;
    out->size = 0;
    for (uint32_t i = 0; i < all.length; i++, chunk = wire_skip(chunk)) {
        const uint8_t *vector = json_find(chunk, "vector");
        if (vector == NULL || wire_read(vector).type != WIRE_LIST)
            continue;
        const struct wire_value list = wire_read(vector);
        const bool is_first = first.body == NULL;
        first = is_first ? list : first;
        sink_append(out, copied, (size_t)(vector - copied));
        copied = wire_skip(vector);
        if (has_fault) {
            pack_binary_header(out, 0);
            continue;
        }
        const size_t start = out->size;
        has_fault = list.length != first.length || !pack_as_bin(list, has_bits, out);
        if (is_first || has_fault) {
            out->size = start;
            copied = vector;
        }
    }
    sink_append(out, copied, (size_t)(chunk - copied));
    if (out->failed)
        return cli_no_memory();
    *chunks = (struct field){chunks->name, out->data, out->size};
    return STATUS_OK;
}

static enum status pack_vector(const struct source *source, const struct field *field,
                               struct sink *out)
{
    if (wire_read(field->value).type != WIRE_STRING) {
        sink_append(out, field->value, field->size);
        return STATUS_OK;
    }
    const char *problem = vector_text_pack(text_at(field->value), source->decimal_mark, out);
    return problem == NULL
               ? STATUS_OK
               : source_fail(source, "the vector in \"%.*s\" %s", SHOWN(field->name), problem);
}

static bool parse_attrs(struct text text, struct sink *out, struct json_error *err)
{
    out->size = 0;
    if (json_read_loosely(text, JSON_USER, out, err))
        return true;
    struct sink json = {0};
    struct json_error ignored;
    python_literal_to_json(text, &json);
    const bool is_read =
        json.size > 0 && !json.failed &&
        json_read_loosely((struct text){(char *)json.data, json.size}, JSON_USER, out, &ignored);
    sink_free(&json);
    return is_read;
}

/* Gives the map of attributes, which may have come as a string. */
static enum status find_given_attrs(struct fields *fields, const struct source *source,
                                    struct field *out)
{
    *out = fields->parts[ROLE_ATTRS];
    struct json_error err;
    if (wire_read(out->value).type == WIRE_STRING) {
        if (!parse_attrs(text_at(out->value), &fields->parsed, &err))
            return source_fail(source,
                               "\"%.*s\" is not JSON (%s); write it with json.dumps, or keep it as "
                               "one attribute with --attrs-field ''",
                               SHOWN(out->name), err.message);
        *out = (struct field){out->name, fields->parsed.data, fields->parsed.size};
    }
    const enum wire_type type = wire_read(out->value).type;
    if (type == WIRE_MAP)
        return STATUS_OK;
    return source_fail(source,
                       "\"%.*s\" must be an object, not %s; to keep it as one attribute, "
                       "give --attrs-field ''",
                       SHOWN(out->name), wire_type_name(type));
}

/* A name that is both a field and in the map is left for the daemon to refuse. */
static enum status pack_attrs(struct fields *fields, const struct source *source, struct sink *out)
{
    struct field given = {0};
    const enum status status = fields->parts[ROLE_ATTRS].value != NULL
                                   ? find_given_attrs(fields, source, &given)
                                   : STATUS_OK;
    if (status != STATUS_OK)
        return status;
    const struct wire_value map =
        given.value != NULL ? wire_read(given.value) : (struct wire_value){0};
    pack_text(out, "attrs");
    pack_map(out, map.length + fields->other_count);
    if (given.value != NULL)
        sink_append(out, map.body, given.size - (size_t)(map.body - given.value));
    sink_append(out, fields->others.data, fields->others.size);
    return STATUS_OK;
}

static void copy_field(const char *key, const struct field *field, struct sink *out)
{
    if (field->value == NULL)
        return;
    pack_text(out, key);
    sink_append(out, field->value, field->size);
}

enum status fields_pack(struct fields *fields, const struct source *source, size_t more_pairs,
                        struct sink *out)
{
    const struct field *parts = fields->parts;
    const bool has_attrs = parts[ROLE_ATTRS].value != NULL || fields->other_count > 0;
    size_t count = more_pairs + has_attrs + (fields->chunks.value != NULL);
    for (enum role role = 0; role < ROLE_ATTRS; role++)
        count += parts[role].value != NULL;
    pack_map(out, count);
    copy_field("id", &parts[ROLE_ID], out);
    copy_field("text", &parts[ROLE_TEXT], out);
    copy_field("chunks", &fields->chunks, out);
    const enum status status = has_attrs ? pack_attrs(fields, source, out) : STATUS_OK;
    if (status != STATUS_OK || parts[ROLE_VECTOR].value == NULL)
        return status;
    pack_text(out, "vector");
    return pack_vector(source, &parts[ROLE_VECTOR], out);
}

enum role fields_unseen(const struct fields *fields, const struct roles *roles)
{
    enum role role = 0;
    while (role < ROLE_ATTRIBUTE && (fields->has_had[role] || !role_is_chosen(roles, role)))
        role++;
    return role;
}

enum status fields_check_seen(const struct fields *fields, const struct source *source)
{
    const struct roles *roles = &source->reading->roles;
    const enum role role = fields_unseen(fields, roles);
    if (source->items == 0 || role == ROLE_ATTRIBUTE)
        return STATUS_OK;
    return cli_fail(STATUS_BAD_INPUT, "%s: no record has \"%s\", which --%s-field names",
                    source->input.name, roles->chosen[role], role_key(role));
}

void fields_free(struct fields *fields)
{
    sink_free(&fields->others);
    sink_free(&fields->parsed);
    sink_free(&fields->packed);
}
