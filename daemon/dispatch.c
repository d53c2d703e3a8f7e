#include "daemon/dispatch.h"

#include "daemon/flight.h"
#include "daemon/gate.h"
#include "daemon/logger.h"
#include "daemon/serve.h"
#include "daemon/server.h"

enum {
    /* What one connection may have outstanding before its next request waits. */
    MOST_IN_FLIGHT_BYTES = 32 << 20,
    MOST_UNSENT_BYTES = 32 << 20,
    MOST_QUEUED_PER_SLOT = 4,

    /* A message within both of these is decoded in about a tenth of a millisecond. */
    LIGHT_VALUES = 8192,
    LIGHT_READ_BYTES = 256 << 10
};

static void send_error(struct connection *connection, const struct envelope *envelope,
                       const struct failure *failure)
{
    if (!envelope->has_msgid)
        return;
    struct reply reply = {.account = connection->outbox.account};
    reply_error(&reply, envelope->msgid, failure);
    connection->server->service.requests++;
    flight_note_outcome(&connection->server->service, gate_method_of(envelope), failure,
                        meter_start());
    connection_send(connection, reply_take(&reply));
}

void dispatch_refuse_for_memory(struct connection *connection)
{
    struct inbox *inbox = &connection->inbox;
    const struct envelope envelope = envelope_read(inbox_data(inbox), inbox_size(inbox));
    struct failure failure;
    failure_no_memory(&failure);
    send_error(connection, &envelope, &failure);
    if (!connection_is_open(connection))
        return;
    inbox_skip(inbox);
    connection_wake(connection);
}

/* After bytes that are not a request, there is no telling where the next one starts. */
static enum dispatched refuse_stream(struct connection *connection, const struct envelope *envelope,
                                     enum frame_status status)
{
    struct failure failure;
    if (status > FRAME_MALFORMED)
        failure_set(&failure, PROTO_TOO_LARGE, NULL, "%s", frame_problem(status));
    else if (status != FRAME_MALFORMED && envelope->kind == ENVELOPE_FOREIGN)
        failure_set(&failure, PROTO_INVALID, NULL,
                    "a request must be [0, msgid, method, [arguments]]");
    else if (status == FRAME_INCOMPLETE && connection->server->life.is_stopping)
        failure_set(&failure, PROTO_BUSY, NULL, "the daemon is stopping");
    else
        failure_set(&failure, PROTO_INVALID, NULL, "%s", frame_problem(status));

    logger_write(NIDUS_LOG_DEBUG, "closing a connection: %s", failure.message);
    send_error(connection, envelope, &failure);
    connection_refuse(connection);
    return DISPATCHED;
}

static bool must_keep_order(const struct in_flight *in_flight, const struct method *method)
{
    if (method->writes && in_flight->holding_back_writes > 0)
        return true;
    return in_flight->commits > 0 && (!method->writes || method->id == METHOD_COMPACT);
}

static bool is_small(const struct frame *message, bool writes)
{
    return message->size <= SMALL_REQUEST_BYTES &&
           (!writes || message->values <= SMALL_WRITE_VALUES);
}

/* Returns DISPATCHED if there is memory for the first message to start. */
static enum dispatched check_memory(struct connection *connection, bool writes)
{
    const struct in_flight *in_flight = &connection->in_flight;
    struct server *server = connection->server;
    struct budget *budget = &server->service.budget;
    const struct frame *message = &connection->inbox.frame;
    if (in_flight->requests == 0 && connection->outbox.size == 0 && is_small(message, writes))
        return DISPATCHED;

    if (connection->outbox.size >=
        (gate_is_stranger(connection) ? SMALL_REPLY_BYTES : MOST_UNSENT_BYTES))
        return NEEDS_SENDING;
    if (in_flight->bytes >= MOST_IN_FLIGHT_BYTES ||
        in_flight->on_workers >= MOST_QUEUED_PER_SLOT * server->workers.slots)
        return NEEDS_WAKING;
    struct account *account =
        account_has_room(&budget->sending) ? flight_account_for(budget, message) : &budget->sending;
    if (account_has_room(account))
        return DISPATCHED;
    connection_wait_for(connection, account);
    return NEEDS_SENDING;
}

/* Answers a read here and now if that is known to be quick. */
static void try_on_loop(struct request *request, size_t message_size)
{
    const bool is_status = serve_is_status(request->method);
    nidus_error err;
    if (!is_status &&
        nidus_snapshot_take(request->service->store, false, &request->snapshot, &err) != NIDUS_OK) {
        request->snapshot = NULL;
        return;
    }
    if (is_status || (request->values <= LIGHT_VALUES && message_size <= LIGHT_READ_BYTES)) {
        request->on_loop = true;
        serve_read(request, ROOM_NONE);
        request->on_loop = false;
    }
}

/* Gives the request its message, which it needs to outlive this turn. */
static void take_message(struct request *request, struct inbox *inbox)
{
    const ptrdiff_t params_offset = request->params - inbox_data(inbox);
    const uint8_t *data = NULL;
    request->message = inbox_take(inbox, &data);
    if (request->message != NULL) {
        request->params = data + params_offset;
        return;
    }
    inbox_drop(inbox);
    failure_no_memory(&request->failure);
    request_conclude(request);
}

static void start(struct connection *connection, const struct envelope *envelope,
                  const struct method *method)
{
    struct request *request = request_new(&connection->server->service, envelope->msgid);
    if (request == NULL) {
        connection_close(connection);
        return;
    }
    struct inbox *inbox = &connection->inbox;
    connection->server->service.requests++;
    request->started_at = meter_start();
    request->identity = &connection->identity;
    request->method = method;
    request->step = method->writes ? STEP_PREPARE : STEP_READ;
    request->params = envelope->params;
    request->values = inbox->frame.values;
    request->account = flight_account_for(inbox->budget, &inbox->frame);

    if (request->step == STEP_READ)
        try_on_loop(request, inbox->frame.size);
    if (request->step == STEP_REPLY)
        inbox_drop(inbox);
    else
        take_message(request, inbox);

    flight_begin(connection, request);
    if (request->step == STEP_PREPARE && request->values <= LIGHT_VALUES)
        serve_prepare(request);
    flight_forward(request);
}

static enum dispatched dispatch_request(struct connection *connection,
                                        const struct envelope *envelope)
{
    const struct method *method = gate_method_of(envelope);
    struct failure failure;
    const bool is_admitted = gate_admits(connection, envelope, method, &failure);
    if (is_admitted && must_keep_order(&connection->in_flight, method))
        return NEEDS_WAKING;
    const enum dispatched result = check_memory(connection, is_admitted && method->writes);
    if (result != DISPATCHED)
        return result;

    connection->has_asked = true;
    if (is_admitted && access_check_rate(&connection->identity, method,
                                         uv_now(connection->server->loop), &failure)) {
        start(connection, envelope, method);
        return DISPATCHED;
    }
    send_error(connection, envelope, &failure);
    if (connection_is_open(connection))
        inbox_drop(&connection->inbox);
    return DISPATCHED;
}

/* A large message that would be refused or ignored is never held in memory. */
static enum dispatched await_rest(struct connection *connection, const struct envelope *envelope)
{
    struct inbox *inbox = &connection->inbox;
    if (!inbox_outgrows_small(inbox))
        return NEEDS_INPUT;
    if (envelope->kind != ENVELOPE_NOTIFICATION) {
        struct failure failure;
        if (gate_admits(connection, envelope, gate_method_of(envelope), &failure))
            return NEEDS_INPUT;
        if (connection->outbox.size >= SMALL_REPLY_BYTES)
            return NEEDS_SENDING;
        send_error(connection, envelope, &failure);
    }
    if (connection_is_open(connection))
        inbox_skip(inbox);
    return DISPATCHED;
}

/* The message has had its answer. */
static enum dispatched go_on_skipping(struct connection *connection, enum frame_status status)
{
    if (status == FRAME_INCOMPLETE && !connection->has_ended) {
        inbox_skip(&connection->inbox);
        return NEEDS_INPUT;
    }
    if (status == FRAME_COMPLETE)
        inbox_drop(&connection->inbox);
    else
        connection_refuse(connection);
    return DISPATCHED;
}

enum dispatched dispatch_next(struct connection *connection)
{
    struct inbox *inbox = &connection->inbox;
    if (!connection_is_open(connection))
        return NEEDS_WAKING;
    if (!list_is_empty(&connection->in_flight.parked))
        return flight_resume_parked(connection) ? DISPATCHED : NEEDS_SENDING;
    if (inbox_size(inbox) == 0)
        return NEEDS_INPUT;

    const enum frame_status status = inbox_scan(inbox);
    if (inbox->is_skipping)
        return go_on_skipping(connection, status);
    const struct envelope envelope = envelope_read(inbox_data(inbox), inbox_size(inbox));
    if (status == FRAME_INCOMPLETE && envelope.kind != ENVELOPE_FOREIGN && !connection->has_ended)
        return await_rest(connection, &envelope);
    if (status != FRAME_COMPLETE || envelope.kind == ENVELOPE_FOREIGN)
        return refuse_stream(connection, &envelope, status);
    if (envelope.kind == ENVELOPE_REQUEST)
        return dispatch_request(connection, &envelope);
    inbox_drop(inbox);
    return DISPATCHED;
}
