/* One request, from its envelope to its reply. One thread at a time owns it. */
#ifndef NIDUS_DAEMON_REQUEST_H
#define NIDUS_DAEMON_REQUEST_H

#include "daemon/access.h"
#include "daemon/meter.h"
#include "daemon/reply.h"

#include <sys/stat.h>

/* What requests are served from. */
struct service {
    nidus_store *store;
    const nidus_options *options;
    struct stat directory; /* as it was when a writer opened it */
    double timeout;        /* for a read, in seconds */
    bool has_rules;
    struct rules *rules; /* only the loop may touch them */
    struct budget budget;

    /* Figures that only the loop changes. */
    uint64_t started_at; /* in nanoseconds, by uv_hrtime */
    _Atomic uint64_t connections;
    _Atomic uint64_t requests;
    _Atomic uint64_t errors;
    _Atomic uint64_t evictions;
    struct meters meters;
};

/* What a request needs next. */
enum request_step {
    STEP_READ,
    STEP_PREPARE, /* a write that has not been decoded */
    STEP_COMMIT,
    STEP_COMPACT,
    STEP_REPLY
};

struct request {
    struct link link;
    struct service *service;
    const struct method *method;
    enum request_step step;
    uint64_t msgid;
    const uint8_t *params; /* the list around the arguments */
    size_t values;         /* in the whole message */
    struct slab *message;  /* NULL while `params` still points into the connection's inbox */
    struct slab *scratch;  /* for whatever is decoded */

    /* The bookkeeping of flight.c. */
    struct connection *connection;
    struct workers_client *client; /* while the workers have it */
    struct account *account;       /* working or heavy */
    size_t charge;                 /* to that account */
    bool is_commit;
    bool holds_back_writes;
    bool has_reservation; /* in the sending account, for a reply of any size */
    uint64_t started_at;  /* by meter_start */

    /* That of deadlines.c. */
    struct link timed;
    uint64_t timed_since;
    uint64_t time_used;
    int stop;

    bool on_loop;              /* so it must give up if it is not short */
    struct identity *identity; /* the connection's; only on the loop */
    uint64_t lag;              /* of a reader, when `stats` or `metrics` began */
    nidus_snapshot *snapshot;
    nidus_commit commit;
    nidus_bytes collection; /* to compact */
    struct reply reply;
    struct failure failure;
};

#define REQUEST_OF(pointer) LINK_OWNER(pointer, struct request, link)

/* NULL when there is no memory. */
struct request *request_new(struct service *service, uint64_t msgid);
void request_free(struct request *request);

/* Room for an array until the request ends. NULL, with the failure set, when there is none. */
void *request_allocate(struct request *request, size_t count, size_t item_size);

/* Frees all that was allocated so far. */
void request_clear_scratch(struct request *request);

/* Ends the work: the reply stands if it is sound and nothing failed, and is an error otherwise. */
void request_conclude(struct request *request);

#endif
