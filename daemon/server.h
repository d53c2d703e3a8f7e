/* The event loop and the threads around it.
 *
 *   the loop    owns every socket, and answers reads that are known to be short
 *   committer   turns all the writes that are waiting into one group, with one sync
 *   workers     answer other reads, and decode large writes
 *   compactor   waits for `compact`
 *
 * A request belongs to one of them at a time, and always comes back to the loop through the
 * mailbox.
 */
#ifndef NIDUS_DAEMON_SERVER_H
#define NIDUS_DAEMON_SERVER_H

#include "daemon/acceptor.h"
#include "daemon/lane.h"
#include "daemon/linger.h"
#include "daemon/workers.h"

struct server {
    struct service service;
    uv_loop_t *loop;
    struct acceptor acceptor;
    struct link connections; /* closed ones too, until they are freed */
    struct link ready;       /* those with something to do */

    struct mailbox mailbox;
    struct lane committer;
    struct lane compactor;
    struct workers workers;

    uv_prepare_t before_sleep;
    uv_idle_t stay_awake;
    struct lingering linger;
    uv_timer_t relief; /* these two run only while there is need, so an idle daemon never wakes */
    uv_timer_t sweep;
    bool needs_sweep;

    uv_poll_t signals;
    int signal_fd;
    bool is_stopping;
    uint64_t stopping_since;
};

/* Holds SIGTERM and SIGINT for server_run. Call it before any thread starts. */
void server_hold_signals(void);

/* Serves until one of those signals. Logs the reason and returns false if it cannot start.
 * It leaves no handle on the loop. */
bool server_run(uv_loop_t *loop, nidus_store *store, const nidus_options *options,
                struct endpoint *endpoint);

/* Call it after giving the workers a request. */
void server_watch_workers(struct server *server);

#endif
