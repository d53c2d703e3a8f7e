/* One client's socket: reading, writing, and knowing when it is over. Only the loop calls these.
 *
 * libuv only watches the descriptor. Reading and writing it here gives each connection one read for
 * each turn of the loop, straight into the buffer that the engine will be given.
 */
#ifndef NIDUS_DAEMON_CONNECTION_H
#define NIDUS_DAEMON_CONNECTION_H

#include "daemon/inbox.h"
#include "daemon/outbox.h"
#include "daemon/workers.h"

/* When a client last moved a fair amount of data in one direction, or last had none to move. */
struct pace {
    uint64_t since;
    size_t bytes;
};

/* Requests that have been started and not answered. flight.c keeps these. */
struct in_flight {
    size_t requests;
    size_t bytes;
    size_t commits;
    size_t on_workers;
    size_t holding_back_writes;
    struct link parked; /* reads that wait for room for their replies */
};

struct connection {
    struct server *server;
    struct link member; /* of the server's connections */
    struct link turn;   /* of those that are ready, of an account's waiters, or of nothing */
    uv_poll_t poll;
    int fd; /* -1 once it is closed; the struct lasts while requests refer to it */
    int events;
    bool is_released; /* by libuv */

    struct inbox inbox;
    struct outbox outbox;
    struct pace receiving;
    struct pace sending;
    bool wants_input;
    bool has_input; /* that it wants, and will read once it has a seat */
    bool has_seat;
    bool has_ended;  /* the client will send no more */
    bool is_refused; /* what it sends from now on is thrown away */
    bool has_asked;  /* for anything, ever */
    uint64_t opened_at;
    uint64_t starved_since; /* 0 unless its message is waiting for memory */
    uint64_t saw_work_at;

    struct identity identity;
    struct in_flight in_flight;
    struct workers_client client;
};

#define CONNECTION_OF(link) LINK_OWNER(link, struct connection, member)

/* Takes over a non-blocking descriptor, also when it fails. */
void connection_open(struct server *server, int fd);
void connection_close(struct connection *connection);

/* Closes it if the client can read no more. One that has only stopped sending still can. */
void connection_close_if_deserted(struct connection *connection);

/* Takes nothing more from the client than it has sent. One that has only just connected, and not
 * asked yet, is left for a later call, so that its first request does not fail. */
void connection_wind_down(struct connection *connection);

/* Call it on a closed connection when one of its requests has ended. */
void connection_free_if_unused(struct connection *connection);

static inline bool connection_is_open(const struct connection *connection)
{
    return connection->fd >= 0;
}

/* Starts the requests that can start, sends what can be sent, and closes if nothing is left. */
void connection_run(struct connection *connection);

/* Has it run before the loop sleeps. */
void connection_wake(struct connection *connection);

/* Has it run when the account has room. */
void connection_wait_for(struct connection *connection, struct account *account);

/* Queues a reply. NULL, a reply that there was no memory for, closes the connection. */
void connection_send(struct connection *connection, struct slab *reply);

/* Takes no more requests, and closes once those in flight are answered. */
void connection_refuse(struct connection *connection);

/* Whether the daemon has waited too long for the client to read, or to finish a message. */
bool connection_is_not_reading(const struct connection *connection);
bool connection_is_not_sending(const struct connection *connection);

#endif
