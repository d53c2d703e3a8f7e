/* The threads for reads that are not short, and for decoding large writes.
 *
 * Requests start in order, in a fixed number of slots. When slow requests fill every slot, a client
 * that has nothing running gets a spare thread instead of waiting, and the kernel shares out the
 * cores. So a slow search slows other clients' searches, but does not hold them up.
 */
#ifndef NIDUS_DAEMON_WORKERS_H
#define NIDUS_DAEMON_WORKERS_H

#include "daemon/mailbox.h"
#include "daemon/request.h"

enum {
    WORKERS_MOST_SLOTS = 1024,
    WORKERS_SPARE_THREADS = 32,
    WORKERS_PATIENCE_MILLISECONDS = 5 /* a request that has run this long is slow */
};

/* One for each connection. */
struct workers_client {
    size_t running;      /* under the workers' lock */
    atomic_bool is_gone; /* its requests come back without having been served */
};

struct workers {
    struct mailbox *done;
    size_t slots;
    size_t thread_count; /* only the loop touches these two */
    pthread_t threads[WORKERS_MOST_SLOTS + WORKERS_SPARE_THREADS];

    pthread_mutex_t lock;
    pthread_cond_t changed;
    struct link waiting; /* for a slot */
    struct link excused; /* from needing a slot */
    size_t slots_in_use;
    size_t spares_in_use; /* the excused, waiting or running */
    uint64_t last_slot_taken_at;
    bool is_stopping;
};

void workers_init(struct workers *workers, size_t slots, struct mailbox *done);

/* Returns 0 or a negative errno. */
int workers_start(struct workers *workers);

/* The request must have its `client` set. */
void workers_submit(struct workers *workers, struct request *request);

/* Gives out spare threads if the slots are all slow. Returns whether requests still wait, in which
 * case call it again after WORKERS_PATIENCE_MILLISECONDS. */
bool workers_relieve(struct workers *workers);

/* Nothing may be waiting. */
void workers_stop(struct workers *workers);

#endif
