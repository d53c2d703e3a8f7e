#include "fuzz/calls.h"

#include "daemon/envelope.h"
#include "daemon/serve.h"
#include "proto/frame.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

static struct frame scan_whole(nidus_bytes message)
{
    struct frame frame = {0};
    require(frame_scan(&frame, message.data, message.size) == FRAME_COMPLETE);
    require(frame.size == message.size);
    return frame;
}

static void read_on(struct request *request, bool on_loop)
{
    request->on_loop = on_loop;
    if (request->step == STEP_READ)
        serve_read(request, on_loop ? ROOM_NONE : ROOM_GRANTED);
}

/* It is tried on the loop, and then on a worker. */
static void answer_read(struct request *request)
{
    nidus_error err;
    if (nidus_snapshot_take(request->service->store, true, &request->snapshot, &err) == NIDUS_OK)
        read_on(request, true);
    read_on(request, false);
}

static void answer_write(struct request *request)
{
    struct link requests;
    list_init(&requests);
    list_append(&requests, &request->link);
    serve_prepare(request);
    if (request->step == STEP_COMMIT)
        serve_commits(&requests);
    else if (request->step == STEP_COMPACT)
        serve_compactions(&requests);
    list_remove(&request->link);
}

static void check_reply(const struct request *request)
{
    const struct slab *reply = request->reply.slab;
    require(request->step == STEP_REPLY && reply != NULL);
    require(scan_whole(bytes_of(reply->data, reply->size)).values == request->reply.values);
    require(fuzz_is_printable(bytes_of_string(request->failure.message)));
}

enum proto_code call_with_message(nidus_store *store, nidus_bytes message)
{
    const struct envelope envelope = envelope_read(message.data, message.size);
    require(envelope.kind != ENVELOPE_UNFINISHED);
    if (envelope.kind != ENVELOPE_REQUEST)
        return PROTO_INVALID;
    const struct method *method = method_find(envelope.method.body, envelope.method.length);
    if (method == NULL)
        return PROTO_UNKNOWN_METHOD;

    struct service service = {.store = store, .options = &(nidus_options){.memory = true}};
    budget_init(&service.budget, 0);
    struct request *request = request_new(&service, envelope.msgid);
    require(request != NULL);
    request->method = method;
    request->params = envelope.params;
    request->values = scan_whole(message).values;
    request->step = method->writes ? STEP_PREPARE : STEP_READ;
    if (method->writes)
        answer_write(request);
    else
        answer_read(request);

    check_reply(request);
    const enum proto_code code = request->failure.code;
    request_free(request);
    require(service.budget.sending.used == 0);
    return code;
}

enum proto_code call_with(nidus_store *store, const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    require(vasprintf(&text, format, arguments) >= 0);
    va_end(arguments);

    struct buffer message = {0};
    buffer_append(&message, "\x94\x00\x01", 3);
    fuzz_append_notation(&message, text);
    const enum proto_code code = call_with_message(store, buffer_bytes(&message));
    buffer_free(&message);
    free(text);
    return code;
}
