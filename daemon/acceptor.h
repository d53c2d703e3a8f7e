/* Accepts connections while there are descriptors for them. The rest wait in the kernel's queue. */
#ifndef NIDUS_DAEMON_ACCEPTOR_H
#define NIDUS_DAEMON_ACCEPTOR_H

#include "daemon/endpoint.h"

#include <uv.h>

struct acceptor {
    struct server *server;
    struct endpoint *endpoint;
    uv_poll_t polls[ENDPOINT_MOST_SOCKETS];
    uint64_t most_connections;
    bool is_paused;
    uint64_t paused_with; /* how many connections were open then */
    bool has_warned;
};

/* Returns 0 or a libuv error. */
int acceptor_start(struct acceptor *acceptor, struct server *server, struct endpoint *endpoint);

/* Tries again after a pause. */
void acceptor_resume(struct acceptor *acceptor);

/* Accepts all that are waiting now. */
void acceptor_take_waiting(struct acceptor *acceptor);

/* Closes the endpoint. Those that have connected already are taken in, unless the socket is
 * inherited: there they wait for the next daemon. */
void acceptor_stop(struct acceptor *acceptor);

#endif
