/* get and scan. */
#include "daemon/serve.h"

#include <inttypes.h>

enum {
    SHORT_GET_IDS = 32,
    DEFAULT_SCAN_LIMIT = 1000,
    SCAN_TAIL_BYTES = NIDUS_MAX_ID_BYTES + 16 /* what `next` can take up after the records */
};

struct getting {
    struct request *request;
    size_t index;
    bool has_range;
    uint64_t start;
    uint64_t length;
};

struct scanning {
    struct reply *reply;
    uint64_t limit;
    size_t count;
    bool has_more;
    size_t last_key_size;
    uint8_t last_key[NIDUS_MAX_ID_BYTES];
};

static bool read_range(const struct args *args, struct getting *getting)
{
    getting->has_range = args_has(args, PARAM_RANGE);
    if (!getting->has_range)
        return true;

    const struct wire_value list = args_value(args, PARAM_RANGE);
    if (list.length == 2) {
        const struct wire_value start = wire_read(list.body);
        const struct wire_value length = wire_read(wire_skip(list.body));
        getting->start = start.integer;
        getting->length = length.integer;
        if (start.type == WIRE_UNSIGNED && length.type == WIRE_UNSIGNED)
            return true;
    }
    return failure_set(&args->request->failure, PROTO_INVALID, ARGS_PLACE(args, PARAM_RANGE),
                       "must be [start, length], two unsigned integers");
}

static bool splits_character(nidus_bytes text, uint64_t offset)
{
    return offset < text.size && (((const uint8_t *)text.data)[offset] & 0xc0) == 0x80;
}

static bool cut_text(const struct getting *getting, nidus_bytes *text)
{
    const uint64_t start = getting->start;
    const uint64_t length = getting->length;
    const char *problem = NULL;
    if (start > text->size || length > text->size - start)
        problem = "goes past the end of";
    else if (splits_character(*text, start) || splits_character(*text, start + length))
        problem = "splits a character in";
    if (problem != NULL)
        return failure_set(&getting->request->failure, PROTO_INVALID, NULL,
                           "range [%" PRIu64 ", %" PRIu64
                           "] %s the text of ids[%zu], which has %zu bytes",
                           start, length, problem, getting->index, text->size);

    *text = (nidus_bytes){(const uint8_t *)text->data + start, length};
    return true;
}

static bool pack_found(void *context, const nidus_record *found)
{
    struct getting *getting = context;
    struct reply *reply = &getting->request->reply;
    if (found == NULL) {
        reply_nil(reply);
    } else {
        nidus_record record = *found;
        if (getting->has_range && record.text.data != NULL && !cut_text(getting, &record.text))
            return false;
        reply_record(reply, &record, 0);
    }
    getting->index++;
    return reply_is_sound(reply);
}

enum served serve_get(struct request *request, const struct args *args)
{
    if (request->on_loop && args_value(args, PARAM_IDS).length > SHORT_GET_IDS)
        return NOT_SHORT;

    struct getting getting = {.request = request};
    unsigned include = NIDUS_FIELD_ALL;
    const nidus_id *ids = NULL;
    size_t count = 0;
    if (!args_fields(args, PARAM_INCLUDE, &include) || !read_range(args, &getting) ||
        !args_ids(args, &ids, &count))
        return SERVED;
    if (getting.has_range)
        include |= NIDUS_FIELD_TEXT;

    reply_map(&request->reply, 1);
    reply_text(&request->reply, "records");
    reply_list(&request->reply, count);
    nidus_error err;
    if (nidus_get(request->snapshot, args_string(args, PARAM_COLLECTION), ids, count, include,
                  pack_found, &getting, &err) != NIDUS_OK)
        failure_from_engine(&request->failure, NULL, &err);
    return SERVED;
}

/* The page ends at the first record that is left out, so `next` is nil exactly at the end. */
static bool pack_scanned(void *context, const nidus_record *record)
{
    struct scanning *scanning = context;
    struct reply *reply = scanning->reply;
    scanning->has_more = scanning->count == scanning->limit;
    if (scanning->has_more)
        return false;

    const struct reply_mark before = reply_here(reply);
    reply_count_item(reply);
    reply_record(reply, record, 0);
    reply_reserve(reply, SCAN_TAIL_BYTES);
    if (!reply_is_sound(reply)) {
        if (scanning->count > 0) /* an empty page would never lead on */
            reply_rewind(reply, before);
        scanning->has_more = true;
        return false;
    }

    scanning->count++;
    scanning->last_key_size = record->id.key.size;
    memcpy(scanning->last_key, record->id.key.data, record->id.key.size);
    return true;
}

enum served serve_scan(struct request *request, const struct args *args)
{
    if (request->on_loop)
        return NOT_SHORT;

    struct reply *reply = &request->reply;
    struct scanning scanning = {.reply = reply,
                                .limit = args_unsigned(args, PARAM_LIMIT, DEFAULT_SCAN_LIMIT)};
    unsigned include = NIDUS_FIELD_ALL;
    nidus_id after = {0};
    if (!args_fields(args, PARAM_INCLUDE, &include) || !args_id(args, PARAM_AFTER, &after))
        return SERVED;
    if (scanning.limit == 0) {
        failure_set(&request->failure, PROTO_INVALID, NULL, "limit is 0; it must be at least 1");
        return SERVED;
    }

    reply_map(reply, 2);
    reply_text(reply, "records");
    const struct reply_mark list = reply_open_list(reply);
    nidus_error err;
    if (nidus_scan(request->snapshot, args_string(args, PARAM_COLLECTION),
                   args_packed(args, PARAM_FILTER), after.key, include, pack_scanned, &scanning,
                   &err) != NIDUS_OK)
        failure_from_engine(&request->failure, NULL, &err);
    reply_close_list(reply, list, scanning.count);

    reply_text(reply, "next");
    if (scanning.has_more)
        reply_binary(reply, (nidus_bytes){scanning.last_key, scanning.last_key_size});
    else
        reply_nil(reply);
    return SERVED;
}
