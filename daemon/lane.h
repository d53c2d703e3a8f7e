/* A thread that serves requests in order, taking at once all that are waiting. */
#ifndef NIDUS_DAEMON_LANE_H
#define NIDUS_DAEMON_LANE_H

#include "daemon/mailbox.h"

typedef void (*lane_fn)(struct link *requests);

struct lane {
    lane_fn serve;
    struct mailbox *done;
    struct link staged; /* only the loop touches these two */
    bool is_started;
    pthread_t thread;
    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct link waiting;
    bool is_stopping;
};

void lane_init(struct lane *lane, lane_fn serve, struct mailbox *done);

/* Returns 0 or a negative errno. */
int lane_start(struct lane *lane, const char *name);

/* Adds a request, which the thread does not see until lane_release. Releasing once for each turn of
 * the loop makes larger groups, and wakes the thread once. */
void lane_stage(struct lane *lane, struct link *request);
void lane_release(struct lane *lane);

/* Waits for the thread, if it was started, to serve what was released. */
void lane_stop(struct lane *lane);

#endif
