#include "daemon/connection.h"

#include "daemon/dispatch.h"
#include "daemon/flight.h"
#include "daemon/server.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

enum {
    TURN_NANOSECONDS =
        500000, /* for one connection's pipelined requests, before others get theirs */
    STALL_MILLISECONDS =
        5000, /* a client that moves less than STALL_BYTES in this long has stalled */
    STALL_BYTES = 1 << 20,
    TRIAL_MARGIN_BYTES = 4096, /* malloc keeps smaller blocks for requests of their own size */
    NEWCOMER_MILLISECONDS = 400,
    STARVING_MILLISECONDS = 3000,
    MOST_STARVING_MILLISECONDS = 20000
};

static void on_event(uv_poll_t *poll, int status, int events);

static struct pace pace_from_now(const struct connection *connection)
{
    return (struct pace){.since = uv_now(connection->server->loop)};
}

static void note_progress(const struct connection *connection, struct pace *pace, size_t bytes)
{
    pace->bytes += bytes;
    if (pace->bytes >= STALL_BYTES)
        *pace = pace_from_now(connection);
}

static bool has_stalled(const struct connection *connection, const struct pace *pace)
{
    return uv_now(connection->server->loop) - pace->since >= STALL_MILLISECONDS;
}

bool connection_is_not_reading(const struct connection *connection)
{
    return connection->outbox.size > 0 && has_stalled(connection, &connection->sending);
}

bool connection_is_not_sending(const struct connection *connection)
{
    const bool owes_bytes = inbox_size(&connection->inbox) > 0 || connection->is_refused;
    return connection->wants_input && owes_bytes && has_stalled(connection, &connection->receiving);
}

static void watch(struct connection *connection, int events)
{
    if (events == connection->events || !connection_is_open(connection))
        return;
    connection->events = events;
    if (uv_poll_start(&connection->poll, events, on_event) != 0)
        connection_close(connection);
}

/* libuv has a table of descriptors, and aborts if it cannot double it. So the memory is tried. */
static bool has_memory_to_watch(struct server *server, int fd)
{
    if (fd <= server->highest_watched)
        return true;
    void *volatile trial = malloc(2 * (size_t)fd * sizeof(void *) + TRIAL_MARGIN_BYTES);
    if (trial == NULL)
        return false;
    free(trial);
    server->highest_watched = fd;
    return true;
}

void connection_open(struct server *server, int fd)
{
    struct connection *connection = calloc(1, sizeof *connection);
    if (connection == NULL || !access_identify(server->service.rules, &connection->identity, fd) ||
        !has_memory_to_watch(server, fd) ||
        uv_poll_init(server->loop, &connection->poll, fd) != 0) {
        if (connection != NULL)
            access_forget(&connection->identity);
        free(connection);
        close(fd);
        return;
    }
    (void)nidus_memory_take(sizeof *connection, true);
    connection->opened_at = uv_now(server->loop);
    connection->server = server;
    connection->poll.data = connection;
    connection->fd = fd;
    connection->inbox.budget = &server->service.budget;
    connection->outbox.account = &server->service.budget.sending;
    connection->wants_input = true;
    list_init(&connection->turn);
    list_init(&connection->in_flight.parked);
    list_append(&server->connections, &connection->member);
    server->service.connections++;
    watch(connection, UV_READABLE);
}

static bool take_seat(struct connection *connection)
{
    struct account *seats = &connection->inbox.budget->seats;
    if (!connection->has_seat && account_has_room(seats)) {
        seats->used++;
        connection->has_seat = true;
    }
    return connection->has_seat;
}

static void leave_seat(struct connection *connection)
{
    if (connection->has_seat)
        connection->inbox.budget->seats.used--;
    connection->has_seat = false;
}

void connection_free_if_unused(struct connection *connection)
{
    if (!connection->is_released || connection->in_flight.requests > 0)
        return;
    leave_seat(connection);
    list_remove(&connection->member);
    access_forget(&connection->identity);
    nidus_memory_give(sizeof *connection);
    free(connection);
}

static void on_released(uv_handle_t *handle)
{
    struct connection *connection = handle->data;
    connection->is_released = true;
    connection_free_if_unused(connection);
}

void connection_close(struct connection *connection)
{
    if (!connection_is_open(connection))
        return;
    uv_close((uv_handle_t *)&connection->poll, on_released);
    close(connection->fd);
    connection->fd = -1;
    connection->wants_input = false;
    connection->client.is_gone = true;
    connection->server->service.connections--;
    list_remove(&connection->turn);
    inbox_clear(&connection->inbox);
    outbox_clear(&connection->outbox);
    flight_drop_parked(connection);
}

void connection_close_if_deserted(struct connection *connection)
{
    struct pollfd probe = {.fd = connection->fd};
    if (connection_is_open(connection) && poll(&probe, 1, 0) > 0)
        connection_close(connection);
}

void connection_wind_down(struct connection *connection)
{
    const uint64_t age = uv_now(connection->server->loop) - connection->opened_at;
    if (connection_is_open(connection) && (connection->has_asked || age >= NEWCOMER_MILLISECONDS))
        shutdown(connection->fd, SHUT_RD);
}

void connection_wake(struct connection *connection)
{
    list_remove(&connection->turn);
    list_append(&connection->server->ready, &connection->turn);
}

void connection_wait_for(struct connection *connection, struct account *account)
{
    list_remove(&connection->turn);
    list_append(&account->waiters, &connection->turn);
}

void connection_send(struct connection *connection, struct slab *reply)
{
    if (reply == NULL) {
        connection_close(connection);
        return;
    }
    if (connection->outbox.size == 0)
        connection->sending = pace_from_now(connection);
    outbox_add(&connection->outbox, reply);
}

void connection_refuse(struct connection *connection)
{
    connection->is_refused = true;
    connection->receiving = pace_from_now(connection);
    connection->server->needs_sweep = true;
    inbox_clear(&connection->inbox);
}

static void receive(struct connection *connection)
{
    const bool is_new_message = inbox_size(&connection->inbox) == 0;
    const ssize_t count = inbox_read(&connection->inbox, connection->fd);
    if (count < 0 && count != -EAGAIN && count != -EINTR)
        connection_close(connection);
    else if (count == 0)
        connection->has_ended = true;
    else if (connection->is_refused)
        inbox_clear(&connection->inbox);
    else if (is_new_message)
        connection->receiving = pace_from_now(connection);
    else if (count > 0)
        note_progress(connection, &connection->receiving, (size_t)count);
}

static void transmit(struct connection *connection)
{
    if (connection->outbox.size == 0)
        return;
    const ssize_t count = outbox_send(&connection->outbox, connection->fd);
    if (count >= 0)
        note_progress(connection, &connection->sending, (size_t)count);
    else if (count != -EAGAIN && count != -EINTR)
        connection_close(connection);
}

static enum dispatched start_requests(struct connection *connection)
{
    uint64_t deadline = 0;
    enum dispatched result;
    while ((result = dispatch_next(connection)) == DISPATCHED) {
        connection->receiving = pace_from_now(connection);
        if (inbox_size(&connection->inbox) == 0)
            continue;
        const uint64_t now = uv_hrtime();
        deadline = deadline == 0 ? now + TURN_NANOSECONDS : deadline;
        if (now >= deadline) {
            connection_wake(connection);
            break;
        }
    }
    return result;
}

/* It waits longer while other requests hold memory, since they will end. */
static bool may_starve(struct connection *connection)
{
    struct budget *budget = connection->inbox.budget;
    const uint64_t now = uv_now(connection->server->loop);
    const bool others_work = budget->working.used + budget->heavy.used > 0;
    if (connection->starved_since == 0)
        connection->starved_since = connection->saw_work_at = now;
    if (others_work)
        connection->saw_work_at = now;
    if (now - connection->saw_work_at >= STARVING_MILLISECONDS ||
        now - connection->starved_since >= MOST_STARVING_MILLISECONDS)
        return false;
    list_remove(&connection->turn);
    list_append(&budget->starved, &connection->turn);
    return true;
}

static bool prepare_to_receive(struct connection *connection)
{
    const enum inbox_room room = inbox_make_room(&connection->inbox);
    if (room == INBOX_NO_MEMORY_YET && may_starve(connection))
        return false;
    connection->starved_since = 0;
    if (room == INBOX_OVER_BUDGET)
        connection_wait_for(connection, &connection->inbox.budget->receiving);
    else if (room != INBOX_HAS_ROOM)
        dispatch_refuse_for_memory(connection);
    else if (!connection->wants_input)
        connection->receiving = pace_from_now(connection); /* the pause was not its fault */
    return room == INBOX_HAS_ROOM;
}

static void end_if_done(struct connection *connection)
{
    if (!connection_is_open(connection) || connection->in_flight.requests > 0 ||
        connection->outbox.size > 0 || inbox_size(&connection->inbox) > 0)
        return;
    leave_seat(connection);
    /* A refused client may be in the middle of a send. Closing would fail that send, and it would
     * never read the error, so it is only shown the end of the replies. */
    if (connection->has_ended)
        connection_close(connection);
    else if (connection->is_refused)
        shutdown(connection->fd, SHUT_WR);
}

void connection_run(struct connection *connection)
{
    list_remove(&connection->turn);
    if (connection->has_input && !take_seat(connection)) {
        connection_wait_for(connection, &connection->inbox.budget->seats);
        watch(connection, 0);
        return;
    }
    if (connection->has_input)
        receive(connection);
    connection->has_input = false;

    const enum dispatched result = start_requests(connection);
    connection->wants_input =
        result == NEEDS_INPUT && !connection->has_ended && prepare_to_receive(connection);

    const size_t unsent = connection->outbox.size;
    transmit(connection);
    if (result == NEEDS_SENDING && connection->outbox.size < unsent &&
        connection_is_open(connection))
        connection_wake(connection);

    /* Unwanted input stays watched until some comes, which usually saves two system calls. */
    const int reading = connection->wants_input ? UV_READABLE : connection->events & UV_READABLE;
    watch(connection, reading | (connection->outbox.size > 0 ? UV_WRITABLE : 0));
    end_if_done(connection);
}

static void on_event(uv_poll_t *poll, int status, int events)
{
    struct connection *connection = poll->data;
    const bool is_readable = (events & UV_READABLE) != 0;
    if (status < 0)
        connection_close(connection);
    else if (is_readable && connection->wants_input)
        connection->has_input = true;
    else if (is_readable)
        watch(connection, connection->events & ~UV_READABLE);

    if (connection_is_open(connection))
        connection_run(connection);
}
