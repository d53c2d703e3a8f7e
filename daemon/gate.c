#include "daemon/gate.h"

#include "daemon/server.h"

const struct method *gate_method_of(const struct envelope *envelope)
{
    return envelope->kind == ENVELOPE_REQUEST
               ? method_find(envelope->method.body, envelope->method.length)
               : NULL;
}

bool gate_is_stranger(const struct connection *connection)
{
    return access_role(connection->server->service.rules, &connection->identity) == ROLE_ANY;
}

static bool admits_method(const struct connection *connection, const struct envelope *envelope,
                          const struct method *method, struct failure *failure)
{
    const struct service *service = &connection->server->service;
    if (method == NULL)
        return failure_set(failure, PROTO_UNKNOWN_METHOD, NULL, "there is no method %s",
                           failure_quote(&envelope->method).text);
    if (!access_check_role(service->rules, &connection->identity, method, failure))
        return false;
    if (method->writes && service->options->read_only)
        return failure_set(failure, PROTO_READ_ONLY, NULL,
                           "\"%s\" is a write, and this daemon is read-only", method->name);
    return true;
}

bool gate_admits(const struct connection *connection, const struct envelope *envelope,
                 const struct method *method, struct failure *failure)
{
    if (envelope->kind == ENVELOPE_REQUEST && !admits_method(connection, envelope, method, failure))
        return false;
    if (gate_is_stranger(connection) && inbox_outgrows_small(&connection->inbox))
        return failure_set(failure, PROTO_TOO_LARGE, NULL,
                           "a connection without a role may send messages of under %d KiB",
                           SMALL_REQUEST_BYTES >> 10);
    return true;
}
