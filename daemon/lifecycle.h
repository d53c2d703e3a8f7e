/* What changes a running daemon from outside: signals, idleness, and the service manager. */
#ifndef NIDUS_DAEMON_LIFECYCLE_H
#define NIDUS_DAEMON_LIFECYCLE_H

#include <stdbool.h>
#include <uv.h>

struct server;

struct lifecycle {
    uv_poll_t signals;
    int signal_fd;
    uv_timer_t heartbeat;
    uv_timer_t idle; /* it runs while there are no connections */
    bool is_stopping;
    uint64_t stopping_since;
};

/* Holds SIGTERM, SIGINT and SIGHUP for the loop. Call it before any thread starts. */
void lifecycle_hold_signals(void);

/* Returns 0 or a libuv error. Call it last, since it says that the daemon is ready. */
int lifecycle_start(struct server *server);

/* Call it before the loop sleeps. */
void lifecycle_watch_idleness(struct server *server);

/* Once the loop has closed its handles. */
void lifecycle_end(struct lifecycle *lifecycle);

#endif
