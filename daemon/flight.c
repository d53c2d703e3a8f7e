#include "daemon/flight.h"

#include "daemon/logger.h"
#include "daemon/server.h"

/* Roughly what one value of a message takes up once it is decoded. */
enum { DECODED_VALUE_BYTES = 32 };

enum { LEAST_HEAVY_BYTES = 8 << 20 };

struct account *flight_account_for(struct budget *budget, const struct frame *message)
{
    const size_t bytes = message->size + (size_t)message->values * DECODED_VALUE_BYTES;
    return bytes >= LEAST_HEAVY_BYTES ? &budget->heavy : &budget->working;
}

static void hold_back_writes(struct request *request, bool holds)
{
    request->connection->in_flight.holding_back_writes +=
        (size_t)holds - request->holds_back_writes;
    request->holds_back_writes = holds;
}

void flight_begin(struct connection *connection, struct request *request)
{
    request->connection = connection;
    request->is_commit = request->method->writes && request->method->id != METHOD_COMPACT;
    if (request->message != NULL)
        request->charge =
            sizeof *request + request->message->capacity + request->values * DECODED_VALUE_BYTES;

    connection->in_flight.requests++;
    connection->in_flight.commits += request->is_commit;
    connection->in_flight.bytes += request->charge;
    request->account->used += request->charge;
}

static void end(struct request *request)
{
    struct in_flight *in_flight = &request->connection->in_flight;
    hold_back_writes(request, false);
    in_flight->requests--;
    in_flight->commits -= request->is_commit;
    in_flight->bytes -= request->charge;
    request->account->used -= request->charge;
    if (request->charge > 0)
        list_move(&request->connection->server->ready, &request->service->budget.starved);
    request_free(request);
}

/* A message can quote a record, so only those about the store's files are logged. */
void flight_note_outcome(struct service *service, const struct method *method,
                         const struct failure *failure, uint64_t started_at)
{
    meter_record(&service->meters, method, failure->code, started_at);
    if (failure->code == PROTO_OK)
        return;
    service->errors++;
    const bool is_about_files = failure->code == PROTO_IO || failure->code == PROTO_CORRUPT;
    logger_write(failure->code == PROTO_IO ? NIDUS_LOG_WARNING : NIDUS_LOG_DEBUG,
                 "%s failed: %s%s%s", method != NULL ? method->name : "a request",
                 proto_code_name(failure->code), is_about_files ? ": " : "",
                 is_about_files ? failure->message : "");
}

static void deliver(struct request *request)
{
    flight_note_outcome(request->service, request->method, &request->failure, request->started_at);
    connection_send(request->connection, reply_take(&request->reply));
    end(request);
}

static void give_to_workers(struct request *request)
{
    struct connection *connection = request->connection;
    connection->in_flight.on_workers++;
    request->client = &connection->client;
    if (request->step == STEP_READ)
        deadlines_add(&connection->server->deadlines, request);
    workers_submit(&connection->server->workers, request);
    server_watch_workers(connection->server);
}

void flight_forward(struct request *request)
{
    struct server *server = request->connection->server;
    switch (request->step) {
    case STEP_READ:
    case STEP_PREPARE:
        hold_back_writes(request, request->snapshot == NULL);
        give_to_workers(request);
        break;
    case STEP_COMMIT:
        hold_back_writes(request, false);
        lane_stage(&server->committer, &request->link);
        break;
    case STEP_COMPACT:
        hold_back_writes(request, true);
        lane_stage(&server->compactor, &request->link);
        break;
    case STEP_REPLY:
        deliver(request);
        break;
    }
}

/* Under --max-memory it leaves half of the account, or one slow read would hold up all others. */
static size_t reservation_of(const struct request *request)
{
    const size_t half = request->service->budget.sending.limit / 2;
    return half < PROTO_MAX_BYTES ? half : PROTO_MAX_BYTES;
}

void flight_return(struct request *request)
{
    struct connection *connection = request->connection;
    deadlines_remove(&connection->server->deadlines, request);
    if (request->client != NULL)
        connection->in_flight.on_workers--;
    if (request->has_reservation)
        request->service->budget.sending.used -= reservation_of(request);
    request->client = NULL;
    request->has_reservation = false;

    if (!connection_is_open(connection)) {
        end(request);
        connection_free_if_unused(connection);
        return;
    }
    connection_wake(connection);
    if (request->step == STEP_READ)
        list_append(&connection->in_flight.parked, &request->link);
    else
        flight_forward(request);
}

bool flight_resume_parked(struct connection *connection)
{
    /* A client that has not read its last reply gets no room for another. */
    if (connection->outbox.size > 0)
        return false;
    struct account *sending = connection->outbox.account;
    if (!account_has_room(sending)) {
        connection_wait_for(connection, sending);
        return false;
    }

    struct request *request = REQUEST_OF(list_pop(&connection->in_flight.parked));
    sending->used += reservation_of(request);
    request->has_reservation = true;
    give_to_workers(request);
    return true;
}

void flight_drop_parked(struct connection *connection)
{
    while (!list_is_empty(&connection->in_flight.parked))
        end(REQUEST_OF(list_pop(&connection->in_flight.parked)));
}
