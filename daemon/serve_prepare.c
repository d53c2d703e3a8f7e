/* Decodes a write into a nidus_commit.
 *
 * A write cannot be refused once it is committed, so the size of its reply is reckoned here.
 */
#include "daemon/serve.h"
#include "daemon/settings.h"
#include "proto/limits.h"

#include <inttypes.h>

/* Upper bounds on the parts of a reply. */
enum {
    ENVELOPE_BYTES = 48,
    ENVELOPE_VALUES = 9,
    RESULT_BYTES = 29,
    RESULT_VALUES = 5,
    UPSERT_EXTRA_BYTES = 23,
    UPSERT_EXTRA_VALUES = 4,
    GENERATED_ID_BYTES = 2 + NIDUS_GENERATED_ID_BYTES
};

struct preparing {
    struct request *request;
    size_t reply_bytes;
    size_t reply_values;
};

static const enum nidus_op_kind op_kinds[METHOD_TOTAL] = {
    [METHOD_CREATE_COLLECTION] = NIDUS_CREATE,
    [METHOD_DROP_COLLECTION] = NIDUS_DROP,
    [METHOD_RENAME_COLLECTION] = NIDUS_RENAME,
    [METHOD_CLEAR] = NIDUS_CLEAR,
    [METHOD_SET_META] = NIDUS_SET_META,
    [METHOD_UPSERT] = NIDUS_UPSERT,
    [METHOD_UPDATE] = NIDUS_UPDATE,
    [METHOD_DELETE] = NIDUS_DELETE,
    [METHOD_DELETE_WHERE] = NIDUS_DELETE_WHERE,
    [METHOD_CONFIGURE] = NIDUS_CONFIGURE,
};

static bool reckon(struct preparing *preparing, size_t bytes, size_t values)
{
    preparing->reply_bytes += bytes;
    preparing->reply_values += values;
    return (preparing->reply_bytes <= PROTO_MAX_BYTES &&
            preparing->reply_values <= PROTO_MAX_VALUES) ||
           failure_reply_too_large(&preparing->request->failure);
}

static bool generate_id(struct request *request, nidus_id *id)
{
    char *key = request_allocate(request, NIDUS_GENERATED_ID_BYTES, 1);
    if (key == NULL)
        return false;
    *id = (nidus_id){.key = {key, NIDUS_GENERATED_ID_BYTES}, .type = NIDUS_ID_STRING};
    nidus_error err;
    return nidus_generate_id(key, &err) == NIDUS_OK ||
           failure_from_engine(&request->failure, NULL, &err);
}

static bool read_chunks(const struct args *fields, const struct param *params, nidus_record *record)
{
    if (!args_has(fields, PARAM_CHUNKS))
        return true;
    struct request *request = fields->request;
    const struct place *place = ARGS_PLACE(fields, PARAM_CHUNKS);
    const struct wire_value list = args_value(fields, PARAM_CHUNKS);
    if (list.length > NIDUS_MAX_CHUNKS)
        return failure_set(&request->failure, PROTO_TOO_LARGE, place,
                           "has %" PRIu32 " items; the limit is %d", list.length, NIDUS_MAX_CHUNKS);
    nidus_chunk *chunks = request_allocate(request, list.length, sizeof *chunks);
    record->chunks = chunks;
    record->chunk_count = list.length;

    params = param_find(params, "chunks", strlen("chunks"))->fields;
    const uint8_t *at = list.body;
    for (size_t i = 0; chunks != NULL && i < list.length; i++) {
        struct args chunk;
        chunks[i] = (nidus_chunk){0};
        if (!args_read(&chunk, request, params, at, PLACE_ITEM(place, i)) ||
            !args_within(&chunk, PARAM_START, 0, NIDUS_MAX_TEXT_BYTES, &chunks[i].range.start) ||
            !args_within(&chunk, PARAM_LENGTH, 0, NIDUS_MAX_TEXT_BYTES, &chunks[i].range.length) ||
            !args_vector(&chunk, &chunks[i].vector))
            return false;
        at = chunk.end;
    }
    return chunks != NULL;
}

static bool read_record(const struct args *fields, const struct param *params, nidus_record *record)
{
    *record = (nidus_record){
        .text = args_string(fields, PARAM_TEXT),
        .attrs = args_packed(fields, PARAM_ATTRS),
        .unset = args_packed(fields, PARAM_UNSET),
    };
    if (!args_has(fields, PARAM_ID) && !generate_id(fields->request, &record->id))
        return false;
    return args_id(fields, PARAM_ID, &record->id) && args_vector(fields, &record->vector) &&
           read_chunks(fields, params, record) &&
           args_fields(fields, PARAM_REMOVE, &record->remove);
}

/* An empty record is one byte on the wire and a hundred times that once decoded, so this looks
 * before anything is allocated. A record that has an id takes three values at least. */
static bool has_too_many_without_ids(const struct request *request, size_t records)
{
    const size_t most_with_ids = (request->values - records) / 2;
    return records > most_with_ids + PROTO_MAX_BYTES / GENERATED_ID_BYTES;
}

static bool read_records(struct preparing *preparing, const struct method *method,
                         const struct args *args, nidus_op *op)
{
    struct request *request = preparing->request;
    const struct param *params = param_find(method->params, "records", strlen("records"))->fields;
    const struct wire_value list = args_value(args, PARAM_RECORDS);
    const bool returns_ids = op->kind == NIDUS_UPSERT;
    if (returns_ids && has_too_many_without_ids(request, list.length))
        return failure_reply_too_large(&request->failure);
    nidus_record *records = request_allocate(request, list.length, sizeof *records);
    if (records == NULL)
        return false;

    const uint8_t *at = list.body;
    for (size_t i = 0; i < list.length; i++) {
        const struct place *place = PLACE_ITEM(ARGS_PLACE(args, PARAM_RECORDS), i);
        struct args fields;
        if (!args_read(&fields, request, params, at, place) ||
            !read_record(&fields, params, &records[i]))
            return false;
        const size_t id_bytes = args_packed(&fields, PARAM_ID).size;
        if (returns_ids && !reckon(preparing, id_bytes > 0 ? id_bytes : GENERATED_ID_BYTES, 1))
            return false;
        at = fields.end;
    }
    op->records = records;
    op->length = list.length;
    return !returns_ids || reckon(preparing, UPSERT_EXTRA_BYTES, UPSERT_EXTRA_VALUES);
}

static bool read_settings(const struct args *args, nidus_op *op)
{
    nidus_settings *settings = request_allocate(args->request, 1, sizeof *settings);
    op->settings = settings;
    return settings != NULL && settings_from_args(args, settings);
}

static bool read_op(struct preparing *preparing, const struct method *method,
                    const struct args *args, nidus_op *op)
{
    *op = (nidus_op){
        .kind = (int)op_kinds[method->id],
        .collection = args_string(args, PARAM_COLLECTION),
        .to = args_string(args, PARAM_TO),
        .replace = args_bool(args, PARAM_REPLACE),
        .meta = args_packed(args, PARAM_META),
        .filter = args_packed(args, PARAM_FILTER),
    };
    if (!reckon(preparing, RESULT_BYTES, RESULT_VALUES))
        return false;
    switch (op->kind) {
    case NIDUS_CREATE:
    case NIDUS_CONFIGURE:
        return read_settings(args, op);
    case NIDUS_UPSERT:
    case NIDUS_UPDATE:
        return read_records(preparing, method, args, op);
    case NIDUS_DELETE:
        return args_ids(args, &op->ids, &op->length);
    default:
        return true;
    }
}

/* Reads the [method, arguments] at `*at`, and steps past it. */
static bool read_batch_op(struct preparing *preparing, const uint8_t **at,
                          const struct place *place, nidus_op *op)
{
    struct failure *failure = &preparing->request->failure;
    const struct wire_value pair = wire_read(*at);
    if (pair.type != WIRE_LIST || pair.length != 2 || wire_read(pair.body).type != WIRE_STRING)
        return failure_set(failure, PROTO_INVALID, place, "must be [method, arguments]");

    const struct wire_value name = wire_read(pair.body);
    const struct method *method = method_find(name.body, name.length);
    if (method == NULL || !method->in_batch) {
        const struct quoted quoted = failure_quote(&name);
        return failure_set(failure, PROTO_INVALID, place,
                           "calls %s, which is not a method that a batch can hold", quoted.text);
    }

    const uint8_t *arguments = name.body + name.length;
    const enum wire_type type = wire_read(arguments).type;
    if (type != WIRE_MAP)
        return failure_set(failure, PROTO_INVALID, place,
                           "has %s for its arguments, which must be a map", wire_type_name(type));

    struct args args;
    if (!args_read(&args, preparing->request, method->params, arguments, place))
        return false;
    *at = args.end;
    return read_op(preparing, method, &args, op);
}

static bool read_commit(struct request *request, const struct args *args)
{
    struct preparing preparing = {request, ENVELOPE_BYTES, ENVELOPE_VALUES};
    const bool is_batch = request->method->id == METHOD_BATCH;
    const struct wire_value list = args_value(args, PARAM_OPS);
    nidus_commit *commit = &request->commit;
    commit->length = is_batch ? list.length : 1;
    if (commit->length > PROTO_MAX_VALUES / RESULT_VALUES)
        return failure_reply_too_large(&request->failure);
    commit->ops = request_allocate(request, commit->length, sizeof *commit->ops);
    if (commit->ops == NULL)
        return false;
    if (!is_batch)
        return read_op(&preparing, request->method, args, commit->ops);

    const uint8_t *at = list.body;
    for (size_t i = 0; i < commit->length; i++) {
        if (!read_batch_op(&preparing, &at, PLACE_ITEM(ARGS_PLACE(args, PARAM_OPS), i),
                           &commit->ops[i]))
            return false;
    }
    return true;
}

void serve_prepare(struct request *request)
{
    struct args args;
    const enum method_id id = request->method->id;
    const bool has_ops = id != METHOD_FLUSH && id != METHOD_COMPACT;
    if (!args_of_request(&args, request) || (has_ops && !read_commit(request, &args))) {
        request_conclude(request);
        return;
    }
    request->collection = args_string(&args, PARAM_COLLECTION);
    request->step = id == METHOD_COMPACT ? STEP_COMPACT : STEP_COMMIT;
}
