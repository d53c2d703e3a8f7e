#include "daemon/args.h"

#include "proto/components.h"

#include <assert.h>
#include <inttypes.h>

static_assert(PARAM_COUNT <= 64, "each param needs a bit of a uint64_t");

static bool refuse_key(const struct args *args, const struct wire_value *key, const char *problem)
{
    struct failure *failure = &args->request->failure;
    const char *subject = args->place == NULL ? "the request has" : "has";
    if (key->type != WIRE_STRING)
        return failure_set(failure, PROTO_INVALID, args->place, "%s a key that is %s, not a string",
                           subject, wire_type_name(key->type));
    const struct quoted name = failure_quote(key);
    return failure_set(failure, PROTO_INVALID, args->place, "%s %s %s %s", subject, problem,
                       args->place == NULL ? "argument" : "key", name.text);
}

static bool take_value(struct args *args, const struct param *param, const uint8_t *start)
{
    struct failure *failure = &args->request->failure;
    const struct place *place = PLACE_FIELD(args->place, param->name);
    const enum wire_type type = wire_read(start).type;
    if (type != WIRE_NIL && !param_type_accepts(param->type, type))
        return failure_wrong_type(failure, place, param_type_name(param->type), type);

    args->end = wire_skip(start);
    args->given |= (uint64_t)(type != WIRE_NIL) << param->id;
    args->values[param->id].name = param->name;
    args->values[param->id].start = start;
    args->values[param->id].end = args->end;
    return true;
}

static bool check_required(const struct args *args, const struct param *params)
{
    for (const struct param *param = params; param->name != NULL; param++) {
        if (param->need == PARAM_REQUIRED && !args_has(args, param->id))
            return failure_set(&args->request->failure, PROTO_INVALID,
                               PLACE_FIELD(args->place, param->name), "is required");
    }
    return true;
}

bool args_read(struct args *args, struct request *request, const struct param *params,
               const uint8_t *map, const struct place *place)
{
    const struct wire_value pairs = wire_read(map);
    args->request = request;
    args->place = place;
    args->end = pairs.body;
    args->given = 0;
    if (pairs.type != WIRE_MAP)
        return failure_wrong_type(&request->failure,
                                  place != NULL ? place : PLACE_FIELD(NULL, "the arguments"),
                                  "a map", pairs.type);

    uint64_t seen = 0;
    for (uint32_t i = 0; i < pairs.length; i++) {
        const struct wire_value key = wire_read(args->end);
        const struct param *param =
            key.type == WIRE_STRING ? param_find(params, key.body, key.length) : NULL;
        if (param == NULL)
            return refuse_key(args, &key, "an unknown");
        if ((seen >> param->id & 1) != 0)
            return refuse_key(args, &key, "a repeated");
        seen |= UINT64_C(1) << param->id;
        if (!take_value(args, param, key.body + key.length))
            return false;
    }
    return check_required(args, params);
}

bool args_of_request(struct args *args, struct request *request)
{
    static const uint8_t empty_map[] = {0x80};
    const struct wire_value params = wire_read(request->params);
    if (params.length > 1) {
        failure_set(&request->failure, PROTO_INVALID, NULL,
                    "the arguments must be one map, not a list of %u values", params.length);
        return false;
    }
    return args_read(args, request, request->method->params,
                     params.length == 0 ? empty_map : params.body, NULL);
}

struct wire_value args_value(const struct args *args, enum param_id id)
{
    return args_has(args, id) ? wire_read(args->values[id].start)
                              : (struct wire_value){.type = WIRE_NIL};
}

nidus_bytes args_string(const struct args *args, enum param_id id)
{
    const struct wire_value string = args_value(args, id);
    return (nidus_bytes){string.body, string.length};
}

nidus_bytes args_packed(const struct args *args, enum param_id id)
{
    if (!args_has(args, id))
        return (nidus_bytes){0};
    const uint8_t *start = args->values[id].start;
    return (nidus_bytes){start, (size_t)(args->values[id].end - start)};
}

bool args_bool(const struct args *args, enum param_id id)
{
    return args_has(args, id) && args_value(args, id).boolean;
}

uint64_t args_unsigned(const struct args *args, enum param_id id, uint64_t otherwise)
{
    return args_has(args, id) ? args_value(args, id).integer : otherwise;
}

bool args_within(const struct args *args, enum param_id id, uint32_t least, uint32_t most,
                 uint32_t *out)
{
    const uint64_t value = args_unsigned(args, id, *out);
    if (args_has(args, id) && (value < least || value > most))
        return failure_set(&args->request->failure, PROTO_INVALID, ARGS_PLACE(args, id),
                           "is %" PRIu64 "; it must be from %" PRIu32 " to %" PRIu32, value, least,
                           most);
    *out = (uint32_t)value;
    return true;
}

bool args_number(const struct args *args, enum param_id id, double *out)
{
    const struct wire_value value = args_value(args, id);
    if (wire_number(&value, out) && isnan(*out))
        return failure_set(&args->request->failure, PROTO_INVALID, ARGS_PLACE(args, id),
                           "must be a number, not NaN");
    return true;
}

static bool integer_to_key(struct request *request, uint64_t value, nidus_bytes *key)
{
    size_t size = 1;
    for (uint64_t rest = value; rest >= 10; rest /= 10)
        size++;
    char *digits = request_allocate(request, size, 1);
    if (digits == NULL)
        return false;
    for (size_t i = size; i > 0; i--, value /= 10)
        digits[i - 1] = (char)('0' + value % 10);
    *key = (nidus_bytes){digits, size};
    return true;
}

static bool read_id(struct request *request, struct wire_value value, const struct place *place,
                    nidus_id *id)
{
    if (!param_type_accepts(TYPE_ID, value.type))
        return failure_wrong_type(&request->failure, place, param_type_name(TYPE_ID), value.type);
    if (value.type == WIRE_UNSIGNED) {
        id->type = NIDUS_ID_INTEGER;
        return integer_to_key(request, value.integer, &id->key);
    }
    id->type = value.type == WIRE_BINARY ? NIDUS_ID_BINARY : NIDUS_ID_STRING;
    id->key = (nidus_bytes){value.body, value.length};
    return true;
}

bool args_id(const struct args *args, enum param_id id, nidus_id *out)
{
    return !args_has(args, id) ||
           read_id(args->request, args_value(args, id), ARGS_PLACE(args, id), out);
}

bool args_ids(const struct args *args, const nidus_id **ids, size_t *count)
{
    const struct wire_value list = args_value(args, PARAM_IDS);
    nidus_id *items = request_allocate(args->request, list.length, sizeof *items);
    if (items == NULL)
        return false;

    const uint8_t *at = list.body;
    for (size_t i = 0; i < list.length; i++, at = wire_skip(at)) {
        if (!read_id(args->request, wire_read(at), PLACE_ITEM(ARGS_PLACE(args, PARAM_IDS), i),
                     &items[i]))
            return false;
    }
    *ids = items;
    *count = list.length;
    return true;
}

static bool refuse_component(const struct args *args, struct wire_value list, size_t index)
{
    struct failure *failure = &args->request->failure;
    const struct place *place = PLACE_ITEM(ARGS_PLACE(args, PARAM_VECTOR), index);
    const uint8_t *at = list.body;
    for (size_t i = 0; i < index; i++)
        at = wire_skip(at);
    const struct wire_value item = wire_read(at);
    double number = 0;
    if (!wire_number(&item, &number))
        return failure_wrong_type(failure, place, "a number", item.type);
    return failure_set(failure, PROTO_INVALID, place,
                       "is %.17g; components must be finite and at most 1e15 in size", number);
}

bool args_vector(const struct args *args, nidus_vector *out)
{
    const struct wire_value value = args_value(args, PARAM_VECTOR);
    if (value.type == WIRE_BINARY)
        *out = (nidus_vector){.bytes = {value.body, value.length}};
    if (value.type != WIRE_LIST)
        return true;

    uint8_t *bin = request_allocate(args->request, value.length, sizeof(float));
    if (bin == NULL)
        return false;
    *out = (nidus_vector){.bytes = {bin, value.length * sizeof(float)}, .unpacked = true};
    const size_t legal = components_to_bin(value, false, bin);
    return legal == value.length || refuse_component(args, value, legal);
}

static bool add_field(struct failure *failure, struct wire_value name, const struct place *place,
                      unsigned *fields)
{
    if (name.type != WIRE_STRING)
        return failure_wrong_type(failure, place, "a string", name.type);
    if (wire_equals(&name, "attrs")) {
        *fields |= NIDUS_FIELD_ATTRS;
    } else if (wire_equals(&name, "text")) {
        *fields |= NIDUS_FIELD_TEXT;
    } else if (wire_equals(&name, "vector") || wire_equals(&name, "chunks")) {
        *fields |= NIDUS_FIELD_VECTOR;
    } else {
        const struct quoted quoted = failure_quote(&name);
        return failure_set(failure, PROTO_INVALID, place,
                           "is %s; it must be attrs, text, vector or chunks", quoted.text);
    }
    return true;
}

bool args_fields(const struct args *args, enum param_id id, unsigned *out)
{
    if (!args_has(args, id))
        return true;
    const struct wire_value list = args_value(args, id);
    const uint8_t *at = list.body;
    *out = 0;
    for (size_t i = 0; i < list.length; i++, at = wire_skip(at)) {
        if (!add_field(&args->request->failure, wire_read(at), PLACE_ITEM(ARGS_PLACE(args, id), i),
                       out))
            return false;
    }
    return true;
}
