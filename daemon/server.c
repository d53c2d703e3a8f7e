#include "daemon/server.h"

#include "daemon/flight.h"
#include "daemon/heap.h"
#include "daemon/logger.h"
#include "daemon/serve.h"

#include <inttypes.h>

enum {
    KEPT_SLAB_SHARE = 16, /* of --max-memory */
    SWEEP_MILLISECONDS = 500,
    COMPACT_MILLISECONDS = 10000, /* after a signal, for a compaction to finish */
    FAREWELL_MILLISECONDS = 15000 /* and for clients to read their last replies */
};

static void on_relief(uv_timer_t *timer)
{
    server_watch_workers(timer->loop->data);
}

void server_watch_workers(struct server *server)
{
    if (workers_relieve(&server->workers) && !uv_is_active((uv_handle_t *)&server->relief))
        uv_timer_start(&server->relief, on_relief, WORKERS_PATIENCE_MILLISECONDS, 0);
}

static void on_mail(uv_poll_t *poll, int status, int events)
{
    (void)status;
    (void)events;
    struct server *server = poll->loop->data;
    struct link requests;
    list_init(&requests);
    mailbox_collect(&server->mailbox, &requests);
    while (!list_is_empty(&requests))
        flight_return(REQUEST_OF(list_pop(&requests)));
}

static bool has_been_stopping_for(const struct server *server, uint64_t milliseconds)
{
    return server->life.is_stopping &&
           uv_now(server->loop) - server->life.stopping_since >= milliseconds;
}

/* A stalled client is left alone for as long as nobody needs what it holds. */
static bool is_in_the_way(const struct server *server, const struct connection *connection)
{
    const struct budget *budget = &server->service.budget;
    if (has_been_stopping_for(server, FAREWELL_MILLISECONDS) && connection->outbox.size > 0)
        return true;

    const bool blocks_arrivals =
        server->acceptor.is_paused || account_has_waiters(&budget->seats) ||
        ((account_has_waiters(&budget->receiving) || !list_is_empty(&budget->starved)) &&
         inbox_is_large(&connection->inbox));
    if (!connection_is_not_reading(connection))
        return blocks_arrivals && connection_is_not_sending(connection);

    /* Its parked reads keep their memory until it has read what came before them. */
    const bool blocks_work =
        !list_is_empty(&connection->in_flight.parked) &&
        (account_has_waiters(&budget->working) || account_has_waiters(&budget->heavy));
    return blocks_arrivals || blocks_work || account_has_waiters(&budget->sending) ||
           server->life.is_stopping;
}

static void sweep_connection(struct server *server, struct connection *connection)
{
    const bool is_answered = connection->in_flight.requests == 0 && connection->outbox.size == 0;
    if (connection->starved_since != 0)
        connection_close_if_deserted(connection);
    if (server->life.is_stopping)
        connection_wind_down(connection);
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
        nidus_prepare_close(server->service.store);
    for (struct link *link = server->connections.next; link != &server->connections;
         link = link->next)
        sweep_connection(server, CONNECTION_OF(link));
    if (server->service.evictions > evictions)
        logger_write(NIDUS_LOG_WARNING,
                     "disconnected clients that had stopped reading or sending: %" PRIu64,
                     server->service.evictions - evictions);
    acceptor_resume(&server->acceptor);
    list_move(&server->ready, &server->service.budget.starved);
    slab_trim();
}

static void schedule_sweep(struct server *server)
{
    const bool is_needed = server->needs_sweep || server->life.is_stopping ||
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
    const uint64_t now = uv_hrtime();
    server->trim_due = heap_trim(now, server->trim_due);
    if (linger_goes_on(&server->linger, service->requests, service->budget.working.used == 0,
                       now) ||
        !list_is_empty(&server->ready))
        uv_idle_start(&server->stay_awake, on_awake);
    schedule_sweep(server);
    lifecycle_watch_idleness(server);
    if (server->life.is_stopping && list_is_empty(&server->connections))
        uv_stop(server->loop);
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
    deadlines_init(&server->deadlines, server->loop, server->flags->timeout);

    int rc = mailbox_init(&server->mailbox, server->loop, on_mail);
    if (rc == 0)
        rc = workers_start(&server->workers);
    if (rc == 0 && writes)
        rc = lane_start(&server->committer, "nidusd-commit");
    if (rc == 0 && writes)
        rc = lane_start(&server->compactor, "nidusd-compact");
    if (rc == 0)
        rc = acceptor_start(&server->acceptor, server, endpoint);
    return rc != 0 ? rc : lifecycle_start(server);
}

static void close_handle(uv_handle_t *handle, void *context)
{
    (void)context;
    if (!uv_is_closing(handle))
        uv_close(handle, NULL);
}

static void finish(struct server *server)
{
    nidus_prepare_close(server->service.store);
    workers_stop(&server->workers);
    lane_stop(&server->committer);
    lane_stop(&server->compactor);
    uv_walk(server->loop, close_handle, NULL);
    uv_run(server->loop, UV_RUN_DEFAULT);
    mailbox_end(&server->mailbox);
    lifecycle_end(&server->life);
}

bool server_run(uv_loop_t *loop, nidus_store *store, const struct flags *flags,
                struct rules **rules, struct endpoint *endpoint)
{
    const nidus_options *options = &flags->engine;
    struct server server = {
        .service = {.store = store,
                    .options = options,
                    .timeout = flags->timeout,
                    .has_rules = *rules != NULL,
                    .rules = *rules,
                    .started_at = uv_hrtime()},
        .flags = flags,
        .loop = loop,
        .life.signal_fd = -1,
    };
    if (options->dir != NULL)
        stat(options->dir, &server.service.directory);
    budget_init(&server.service.budget, flags->max_memory);
    slab_keep_at_most(budget_cap(&server.service.budget, SLAB_MOST_KEPT_BYTES, KEPT_SLAB_SHARE));
    list_init(&server.connections);
    list_init(&server.ready);
    lane_init(&server.committer, serve_commits, &server.mailbox);
    lane_init(&server.compactor, serve_compactions, &server.mailbox);
    workers_init(&server.workers, options->threads, &server.mailbox);

    const int rc = start(&server, endpoint);
    if (rc == 0)
        uv_run(loop, UV_RUN_DEFAULT);
    finish(&server);
    *rules = server.service.rules;
    if (rc != 0)
        logger_write(NIDUS_LOG_ERROR, "cannot start serving: %s", uv_strerror(rc));
    return rc == 0;
}
