/* Refuses a message before it starts: for its method, for who sent it, or for its size. Each
 * function that returns false has set the failure. */
#ifndef NIDUS_DAEMON_GATE_H
#define NIDUS_DAEMON_GATE_H

#include "daemon/connection.h"
#include "daemon/envelope.h"

/* The method that a message names, or NULL. */
const struct method *gate_method_of(const struct envelope *envelope);

/* Whether the connection may send this request at all, whose end need not have come. */
bool gate_admits(const struct connection *connection, const struct envelope *envelope,
                 const struct method *method, struct failure *failure);

/* Whether no access rule names it. It may then hold no more than a small message each way. */
bool gate_is_stranger(const struct connection *connection);

#endif
