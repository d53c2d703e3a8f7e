/* A request goes through these stages, and may end in any:
 *
 *     idle -> head -> body -> answered -> idle
 *               |       |
 *               +-------+---> refused -> the connection ends
 *
 * libmicrohttpd takes a reply after the headers, and then closes; or after the whole body; but not
 * in between. So a refusal waits for a small body, which keeps the connection, and cuts in ahead
 * of any other.
 */
#include "client/http/connection.h"

#include "client/http/browser.h"
#include "client/http/head.h"
#include "client/http/reply.h"
#include "client/http/response.h"
#include "client/http/route.h"
#include "client/http/serve.h"
#include "client/http/tls.h"
#include "client/src/clock.h"

#include <inttypes.h>
#include <limits.h>
#include <netinet/tcp.h>
#include <stdio.h>
#include <stdlib.h>

enum {
    LEAST_BYTES_PER_MS = 16, /* on average, once the idle time is used up */
    KEPT_BYTES = 16 << 10
};

enum stage { STAGE_IDLE, STAGE_HEAD, STAGE_BODY, STAGE_ANSWERED, STAGE_REFUSED };

struct connection {
    struct peer peer;
    enum stage stage;
    uint64_t received; /* of the body */
    int64_t body_started_at;
    struct exchange exchange;
};

/* Gives the caller the idle time, and what so many bytes need, for its next step. */
static void allow(struct connection *connection, int64_t now, size_t bytes)
{
    connection->peer.deadline =
        now + gateway_idle_ms(connection->exchange.gateway) + (int64_t)(bytes / LEAST_BYTES_PER_MS);
}

/* The time that we take is not the caller's. */
static void stop_clock(struct connection *connection)
{
    connection->peer.deadline = NEVER;
}

static void rest(struct connection *connection)
{
    const int64_t now = clock_now();
    connection->stage = STAGE_IDLE;
    connection->peer.idle_since = now;
    allow(connection, now, 0);
}

/* Only the kernel sees a caller stop taking a reply whose size has earned it a long deadline. */
static void limit_silence(const struct connection *connection)
{
    const int64_t idle = gateway_idle_ms(connection->exchange.gateway);
    const int milliseconds = idle < INT_MAX ? (int)idle : INT_MAX;
    (void)setsockopt(connection->peer.fd, IPPROTO_TCP, TCP_USER_TIMEOUT, &milliseconds,
                     sizeof milliseconds);
}

static void drop_body(struct exchange *exchange, size_t kept)
{
    sink_reset(&exchange->body, kept);
    sink_reset(&exchange->args, kept);
    quota_give(&exchange->gateway->bodies, exchange->body_quota);
    exchange->body_quota = 0;
}

static void clear(struct exchange *exchange, size_t kept)
{
    drop_body(exchange, kept);
    sink_reset(&exchange->target, kept);
    sink_reset(&exchange->output, kept);
    quota_give(&exchange->gateway->replies, exchange->reply_quota);
    exchange->reply_quota = 0;
    exchange->head = (struct head){0};
    exchange->route = (struct route){0};
    exchange->reply = (struct reply){0};
}

void connection_on_change(void *context, struct MHD_Connection *handle, void **slot,
                          enum MHD_ConnectionNotificationCode change)
{
    struct gateway *gateway = context;
    struct connection *connection = *slot;
    if (change == MHD_CONNECTION_NOTIFY_STARTED) {
        *slot = connection = calloc(1, sizeof *connection);
        if (connection == NULL)
            return;
        connection->exchange.gateway = gateway;
        connection->exchange.connection = handle;
        connection->peer.fd =
            MHD_get_connection_info(handle, MHD_CONNECTION_INFO_CONNECTION_FD)->connect_fd;
        limit_silence(connection);
        rest(connection);
        peers_add(&gateway->peers, &connection->peer);
    } else if (connection != NULL) {
        clear(&connection->exchange, 0);
        peers_remove(&gateway->peers, &connection->peer);
        free(connection);
    }
}

static bool refuse_as_slow(struct exchange *exchange)
{
    return reply_refuse(exchange, MHD_HTTP_REQUEST_TIMEOUT, NIDUS_CLIENT_TIMEOUT,
                        "the request took too long to arrive");
}

static void refuse_if_late(struct connection *connection)
{
    if (!connection->peer.is_late ||
        (connection->stage != STAGE_HEAD && connection->stage != STAGE_BODY))
        return;
    connection->stage = STAGE_REFUSED;
    refuse_as_slow(&connection->exchange);
    response_interrupt(&connection->exchange);
}

/* Each connection has a thread. It cannot be the session's transport pointer, which GnuTLS takes
 * for the socket where the system's settings turn on the kernel's TLS. */
static _Thread_local struct connection *this_threads_connection;

/* GnuTLS sends nothing once it has seen the input end, so a refusal has to go before that. */
static ssize_t receive_for_tls(gnutls_transport_ptr_t transport, void *data, size_t size)
{
    (void)transport;
    const ssize_t count = recv(this_threads_connection->peer.fd, data, size, 0);
    if (count == 0)
        refuse_if_late(this_threads_connection);
    return count;
}

static void watch_tls_input(struct connection *connection)
{
    gnutls_session_t session = tls_session_of(connection->exchange.connection);
    if (session == NULL)
        return;
    this_threads_connection = connection;
    gnutls_transport_set_pull_function(session, receive_for_tls);
    /* GnuTLS asks for this wherever receiving is replaced. */
    gnutls_transport_set_pull_timeout_function(session, gnutls_system_recv_timeout);
}

/* This is the only sight of the URL as it was sent. */
void *connection_on_target(void *context, const char *target, struct MHD_Connection *handle)
{
    (void)context;
    struct connection *connection =
        MHD_get_connection_info(handle, MHD_CONNECTION_INFO_SOCKET_CONTEXT)->socket_context;
    if (connection == NULL)
        return NULL;
    struct exchange *exchange = &connection->exchange;
    connection->stage = STAGE_HEAD;
    connection->received = 0;
    exchange->started_at = clock_now();
    allow(connection, exchange->started_at, 0);
    watch_tls_input(connection);
    sink_text(&exchange->target, target != NULL ? target : "");
    (void)snprintf(exchange->id, sizeof exchange->id, "%016" PRIx64 "-%" PRIx64,
                   exchange->gateway->id_prefix, ++exchange->gateway->requests);
    return connection;
}

/* What anyone may call never needs much. */
static uint64_t body_limit(const struct exchange *exchange)
{
    const uint64_t most = exchange->gateway->flags->max_body;
    const bool may_be_large = exchange->route.has_body && exchange->route.method->role != ROLE_ANY;
    return may_be_large || most < SMALL_BYTES ? most : SMALL_BYTES;
}

/* Lets the body grow to a size. Memory for a large one is promised in one step, so that two never
 * wait for each other; and only to a caller with the role, so that strangers cannot use it up. */
static bool admit_body(struct connection *connection, uint64_t size)
{
    struct exchange *exchange = &connection->exchange;
    const uint64_t limit = body_limit(exchange);
    if (size > limit)
        return reply_refuse(exchange, MHD_HTTP_CONTENT_TOO_LARGE, NIDUS_CLIENT_TOO_LARGE,
                            "the body is past the limit of %" PRIu64 " bytes", limit);
    if (size <= SMALL_BYTES || exchange->body_quota > 0)
        return true;

    const uint64_t wanted = exchange->head.is_chunked ? limit : size;
    const int64_t before = clock_now();
    stop_clock(connection);
    if (serve_check_role(exchange)) {
        if (quota_take(&exchange->gateway->bodies, wanted,
                       before + gateway_idle_ms(exchange->gateway)))
            exchange->body_quota = wanted;
        else
            reply_refuse(exchange, MHD_HTTP_TOO_MANY_REQUESTS, NIDUS_CLIENT_BUSY,
                         "too many large requests are under way");
    }
    allow(connection, clock_now(), 0);
    connection->body_started_at += clock_now() - before;
    return exchange->body_quota > 0;
}

static enum MHD_Result take_head(struct connection *connection, const char *verb,
                                 const char *version)
{
    struct exchange *exchange = &connection->exchange;
    const struct head *head = &exchange->head;
    connection->stage = STAGE_BODY;
    connection->peer.idle_since = NEVER;
    connection->body_started_at = clock_now();
    allow(connection, connection->body_started_at, 0);

    const bool is_framed = head_read(exchange, verb, version);
    if (is_framed && browser_check(exchange) && route_find(exchange) &&
        (!exchange->route.has_body || head_check_type(exchange)) &&
        admit_body(connection, head->length))
        return MHD_YES;
    if (is_framed && !head->is_chunked && !head->expects_continue && head->length <= SMALL_BYTES &&
        exchange->reply.status != MHD_HTTP_CONTENT_TOO_LARGE)
        return MHD_YES;
    connection->stage = STAGE_REFUSED;
    return response_queue(exchange, true);
}

static bool take_piece(struct connection *connection, const char *piece, size_t size)
{
    struct exchange *exchange = &connection->exchange;
    const int64_t now = clock_now();
    connection->received += size;
    allow(connection, now, 0);
    if (now - connection->body_started_at >
        gateway_idle_ms(exchange->gateway) + (int64_t)(connection->received / LEAST_BYTES_PER_MS))
        return refuse_as_slow(exchange);
    if (exchange->reply.status != 0)
        return true;
    if (!admit_body(connection, connection->received))
        return false;
    if (exchange->route.has_body)
        sink_append(&exchange->body, piece, size);
    return !exchange->body.failed || reply_no_memory(exchange);
}

static enum MHD_Result answer(struct connection *connection)
{
    struct exchange *exchange = &connection->exchange;
    connection->stage = STAGE_ANSWERED;
    stop_clock(connection);
    if (exchange->reply.status == 0)
        serve_request(exchange);
    drop_body(exchange, KEPT_BYTES);
    const enum MHD_Result queued = response_queue(exchange, exchange->gateway->wants_room);
    allow(connection, clock_now(), exchange->output.size);
    return queued;
}

enum MHD_Result connection_on_request(void *context, struct MHD_Connection *handle,
                                      const char *path, const char *verb, const char *version,
                                      const char *piece, size_t *piece_size, void **slot)
{
    (void)context, (void)handle, (void)path;
    struct connection *connection = *slot;
    if (connection == NULL || connection->stage > STAGE_BODY)
        return MHD_NO;
    if (connection->stage == STAGE_HEAD)
        return take_head(connection, verb, version);
    /* An empty piece comes after "100 Continue" for no body, where no reply is taken yet. */
    if (*piece_size == 0)
        return piece == NULL ? answer(connection) : MHD_YES;

    const size_t size = *piece_size;
    *piece_size = 0;
    if (take_piece(connection, piece, size))
        return MHD_YES;
    connection->stage = STAGE_REFUSED;
    response_interrupt(&connection->exchange);
    return MHD_NO;
}

void connection_on_completed(void *context, struct MHD_Connection *handle, void **slot,
                             enum MHD_RequestTerminationCode how)
{
    (void)context, (void)handle, (void)how;
    struct connection *connection = *slot;
    if (connection == NULL || connection->stage == STAGE_IDLE)
        return;
    struct exchange *exchange = &connection->exchange;
    refuse_if_late(connection);
    const enum stage stage = connection->stage;
    clear(exchange, KEPT_BYTES);
    rest(connection);
    if (stage != STAGE_ANSWERED)
        response_linger(exchange, connection->peer.deadline);
}
