/* Decides when each of a connection's messages may start, and on which thread.
 *
 * Messages start in the order that they came, and one that must wait holds back the rest:
 *
 *  1. Writes reach the one commit thread in order. A large one is decoded by a worker first, and
 *     holds back later writes until then.
 *  2. A read waits until the connection's earlier writes are committed, so it sees them.
 *  3. A read takes its snapshot as it starts, so it sees no later write. If it has to wait for a
 *     snapshot, it holds back later writes until it is answered.
 *  4. `compact` waits for earlier writes and holds back later ones.
 */
#ifndef NIDUS_DAEMON_DISPATCH_H
#define NIDUS_DAEMON_DISPATCH_H

#include "daemon/connection.h"

enum dispatched {
    DISPATCHED,
    NEEDS_INPUT,
    NEEDS_SENDING, /* it may go on once some replies have been sent, or when it is woken */
    NEEDS_WAKING   /* by one of its requests coming back, or by an account */
};

/* Deals with one message, if it can. */
enum dispatched dispatch_next(struct connection *connection);

/* Refuses an unfinished message that there is no memory for, and skips the rest of it. */
void dispatch_refuse_for_memory(struct connection *connection);

#endif
