#include "daemon/server.h"

#include "daemon/flight.h"
#include "daemon/logger.h"
#include "daemon/serve.h"

#include <errno.h>
#include <inttypes.h>
#include <signal.h>
#include <sys/signalfd.h>
#include <unistd.h>

enum {
    SWEEP_MILLISECONDS = 500,
    COMPACT_MILLISECONDS = 10000, /* after a signal, for a compaction to finish */
    FAREWELL_MILLISECONDS = 15000 /* and for clients to read their last replies */
};

static struct connection *member_at(struct link *link)
{
    return LINK_OWNER(link, struct connection, member);
}

static void on_relief(uv_timer_t *timer)
{
    server_watch_workers(timer->loop->data);
}

void server_watch_workers(struct server *server)
{
    if (workers_relieve(&server->workers) && !uv_is_active((uv_handle_t *)&server->relief))
        uv_timer_start(&server->relief, on_relief, WORKERS_PATIENCE_MILLISECONDS, 0);
}

static void on_mail(uv_async_t *bell)
{
    struct server *server = bell->loop->data;
    struct link requests;
    list_init(&requests);
    mailbox_collect(&server->mailbox, &requests);
    while (!list_is_empty(&requests))
        flight_return(REQUEST_OF(list_pop(&requests)));
}

static bool has_been_stopping_for(const struct server *server, uint64_t milliseconds)
{
    return server->is_stopping && uv_now(server->loop) - server->stopping_since >= milliseconds;
}

/* A stalled client is left alone for as long as nobody needs what it holds. */
static bool is_in_the_way(const struct server *server, const struct connection *connection)
{
    const struct budget *budget = &server->service.budget;
    if (has_been_stopping_for(server, FAREWELL_MILLISECONDS) && connection->outbox.size > 0)
        return true;

    const bool blocks_arrivals =
        server->acceptor.is_paused || account_has_waiters(&budget->seats) ||
        (account_has_waiters(&budget->receiving) && inbox_is_large(&connection->inbox));
    if (!connection_is_not_reading(connection))
        return blocks_arrivals && connection_is_not_sending(connection);

    /* Its parked reads keep their memory until it has read what came before them. */
    const bool blocks_work =
        !list_is_empty(&connection->in_flight.parked) &&
        (account_has_waiters(&budget->working) || account_has_waiters(&budget->heavy));
    return blocks_arrivals || blocks_work || account_has_waiters(&budget->sending) ||
           server->is_stopping;
}

static void sweep_connection(struct server *server, struct connection *connection)
{
    const bool is_answered = connection->in_flight.requests == 0 && connection->outbox.size == 0;
    if (is_in_the_way(server, connection)) {
        server->service.evictions++;
        connection_close(connection);
    } else if (connection->is_refused && is_answered && connection_is_not_sending(connection)) {
        connection_close(connection);
    } else if (connection->is_refused && connection_is_open(connection)) {
        server->needs_sweep = true;
    }
}

static void on_sweep(uv_timer_t *timer)
{
    struct server *server = timer->loop->data;
    const uint64_t evictions = server->service.evictions;
    server->needs_sweep = false;
    if (has_been_stopping_for(server, COMPACT_MILLISECONDS))
        nidus_interrupt(server->service.store);
    for (struct link *link = server->connections.next; link != &server->connections;
         link = link->next)
        sweep_connection(server, member_at(link));
    if (server->service.evictions > evictions)
        logger_write(NIDUS_LOG_WARNING,
                     "disconnected clients that had stopped reading or sending: %" PRIu64,
                     server->service.evictions - evictions);
    acceptor_resume(&server->acceptor);
    slab_trim();
}

static void schedule_sweep(struct server *server)
{
    const bool is_needed = server->needs_sweep || server->is_stopping ||
                           server->acceptor.is_paused ||
                           budget_has_waiters(&server->service.budget) || slab_is_hoarding();
    if (is_needed && !uv_is_active((uv_handle_t *)&server->sweep))
        uv_timer_start(&server->sweep, on_sweep, SWEEP_MILLISECONDS, 0);
}

/* An active idle handle is enough to keep the loop from sleeping. */
static void on_awake(uv_idle_t *idle)
{
    uv_idle_stop(idle);
}

static void run_connections(struct server *server)
{
    /* One that is still ready after its turn waits for the next round. */
    struct link round;
    list_init(&round);
    list_move(&round, &server->ready);
    while (!list_is_empty(&round))
        connection_run(LINK_OWNER(list_pop(&round), struct connection, turn));

    struct link *waiter;
    while ((waiter = budget_next_waiter(&server->service.budget)) != NULL)
        connection_run(LINK_OWNER(waiter, struct connection, turn));
}

static void on_before_sleep(uv_prepare_t *prepare)
{
    struct server *server = prepare->loop->data;
    run_connections(server);
    lane_release(&server->committer);
    lane_release(&server->compactor);

    if (server->service.connections < server->acceptor.paused_with)
        acceptor_resume(&server->acceptor);
    const struct service *service = &server->service;
    if (linger_goes_on(&server->linger, service->requests, service->budget.working.used == 0,
                       uv_hrtime()) ||
        !list_is_empty(&server->ready))
        uv_idle_start(&server->stay_awake, on_awake);
    schedule_sweep(server);
    if (server->is_stopping && list_is_empty(&server->connections))
        uv_stop(server->loop);
}

static void on_signal(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct server *server = poll->loop->data;
    struct signalfd_siginfo received;
    if (read(server->signal_fd, &received, sizeof received) != sizeof received ||
        server->is_stopping)
        return;

    logger_write(NIDUS_LOG_INFO, "stopping on %s",
                 received.ssi_signo == SIGINT ? "SIGINT" : "SIGTERM");
    server->is_stopping = true;
    server->stopping_since = uv_now(server->loop);
    acceptor_stop(&server->acceptor);

    /* What a client has sent can still be read, and then its connection ends like any other. */
    for (struct link *link = server->connections.next; link != &server->connections;
         link = link->next) {
        if (connection_is_open(member_at(link)))
            shutdown(member_at(link)->fd, SHUT_RD);
    }
}

static sigset_t stopping_signals(void)
{
    sigset_t signals;
    sigemptyset(&signals);
    sigaddset(&signals, SIGTERM);
    sigaddset(&signals, SIGINT);
    return signals;
}

void server_hold_signals(void)
{
    const sigset_t signals = stopping_signals();
    pthread_sigmask(SIG_BLOCK, &signals, NULL);
    (void)signal(SIGHUP, SIG_IGN);
}

static int watch_signals(struct server *server)
{
    const sigset_t signals = stopping_signals();
    server->signal_fd = signalfd(-1, &signals, SFD_NONBLOCK | SFD_CLOEXEC);
    if (server->signal_fd < 0)
        return -errno;
    const int rc = uv_poll_init(server->loop, &server->signals, server->signal_fd);
    return rc != 0 ? rc : uv_poll_start(&server->signals, UV_READABLE, on_signal);
}

static int start(struct server *server, struct endpoint *endpoint)
{
    const bool writes = !server->service.options->read_only;
    server->loop->data = server;
    uv_prepare_init(server->loop, &server->before_sleep);
    uv_prepare_start(&server->before_sleep, on_before_sleep);
    uv_idle_init(server->loop, &server->stay_awake);
    uv_timer_init(server->loop, &server->relief);
    uv_timer_init(server->loop, &server->sweep);

    int rc = watch_signals(server);
    if (rc == 0)
        rc = mailbox_init(&server->mailbox, server->loop, on_mail);
    if (rc == 0)
        rc = workers_start(&server->workers);
    if (rc == 0 && writes)
        rc = lane_start(&server->committer, "nidusd-commit");
    if (rc == 0 && writes)
        rc = lane_start(&server->compactor, "nidusd-compact");
    if (rc == 0)
        rc = acceptor_start(&server->acceptor, server, endpoint);
    return rc;
}

static void close_handle(uv_handle_t *handle, void *context)
{
    (void)context;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

static void finish(struct server *server)
{
    nidus_interrupt(server->service.store);
    workers_stop(&server->workers);
    lane_stop(&server->committer);
    lane_stop(&server->compactor);
    uv_walk(server->loop, close_handle, NULL);
    uv_run(server->loop, UV_RUN_DEFAULT);
    if (server->signal_fd >= 0)
        close(server->signal_fd);
}

bool server_run(uv_loop_t *loop, nidus_store *store, const nidus_options *options,
                struct endpoint *endpoint)
{
    struct server server = {
        .service = {.store = store, .options = options, .started_at = uv_hrtime()}, .loop = loop};
    if (options->dir != NULL)
        stat(options->dir, &server.service.directory);
    budget_init(&server.service.budget);
    list_init(&server.connections);
    list_init(&server.ready);
    lane_init(&server.committer, serve_commits, &server.mailbox);
    lane_init(&server.compactor, serve_compactions, &server.mailbox);
    workers_init(&server.workers, options->threads, &server.mailbox);

    const int rc = start(&server, endpoint);
    if (rc == 0)
        uv_run(loop, UV_RUN_DEFAULT);
    finish(&server);
    if (rc != 0)
        logger_write(NIDUS_LOG_ERROR, "cannot start serving: %s", uv_strerror(rc));
    return rc == 0;
}
