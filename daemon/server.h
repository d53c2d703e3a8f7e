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
#include "daemon/deadlines.h"
#include "daemon/flags.h"
#include "daemon/lane.h"
#include "daemon/lifecycle.h"
#include "daemon/linger.h"
#include "daemon/workers.h"

struct server {
    struct service service;
    const struct flags *flags;
    uv_loop_t *loop;
    struct acceptor acceptor;
    struct link connections; /* closed ones too, until they are freed */
    struct link ready;       /* those with something to do */
    int highest_watched;     /* of their descriptors, ever */

    struct mailbox mailbox;
    struct lane committer;
    struct lane compactor;
    struct workers workers;
    struct deadlines deadlines;

    uv_prepare_t before_sleep;
    uv_idle_t stay_awake;
    struct lingering linger;
    uv_timer_t relief; /* these two run only while there is need, so an idle daemon never wakes */
    uv_timer_t sweep;
    bool needs_sweep;
    uint64_t trim_due;

    struct lifecycle life;
};

/* Serves until it is told to stop, or is idle. Logs the reason and returns false if it cannot
 * start. It leaves no handle on the loop. `*rules` may be replaced, and stays the caller's to free.
 */
bool server_run(uv_loop_t *loop, nidus_store *store, const struct flags *flags,
                struct rules **rules, struct endpoint *endpoint);

/* Call it after giving the workers a request. */
void server_watch_workers(struct server *server);

#endif
