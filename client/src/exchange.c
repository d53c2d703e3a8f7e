/* The two ways to end a request: waiting for its reply, or taking a ticket for it. */
#include "client/src/state.h"

#include <inttypes.h>

struct call *exchange_begin(nidus_client *client, const char *method)
{
    client_notice_fork(client);
    struct call *call = NULL;
    if (method == NULL)
        failure_format(&client->failure, NIDUS_CLIENT_INVALID, "the method is NULL");
    else
        call = call_begin(&client->calls, method, &client->failure);
    if (call == NULL)
        result_set(client, NULL);
    return call;
}

/* Hands the user the outcome of a call that is done. */
static int deliver(nidus_client *client, struct call *call)
{
    if (call->failure.code != NIDUS_CLIENT_OK) {
        client->failure = call->failure;
        call_release(&client->calls, call);
        return client->failure.code;
    }
    client->calls.issued -= call->issued;
    call->issued = false;
    call_move(call, NULL);
    return result_set(client, call);
}

int exchange_finish(nidus_client *client, struct call *call, int rc, uint64_t *ticket)
{
    const int64_t deadline = client_deadline(client);
    if (rc == NIDUS_CLIENT_OK)
        rc = route_submit(client, call, deadline);
    /* Only now, because the request may have borrowed from the last result. */
    result_set(client, NULL);
    if (ticket != NULL)
        *ticket = 0;
    else if (rc == NIDUS_CLIENT_OK)
        rc = route_wait(client, call, deadline);

    if (rc != NIDUS_CLIENT_OK) {
        call_release(&client->calls, call);
        return rc;
    }
    const bool failed = call->list == &client->calls.done && call->failure.code != NIDUS_CLIENT_OK;
    if (ticket == NULL || failed)
        return deliver(client, call);

    call->issued = true;
    client->calls.issued++;
    *ticket = call->ticket;
    return NIDUS_CLIENT_OK;
}

static struct call *redeem(nidus_client *client, uint64_t ticket)
{
    client_notice_fork(client);
    struct call *call = calls_at(&client->calls, ticket);
    return call != NULL && call->issued && call->ticket == ticket ? call : NULL;
}

int nidus_client_receive(nidus_client *client, uint64_t ticket)
{
    result_set(client, NULL);
    struct call *call = redeem(client, ticket);
    if (call == NULL)
        return failure_set(&client->failure, NIDUS_CLIENT_INVALID,
                           "ticket %" PRIu64 " is spent, or was never given out", ticket);
    const int rc = route_wait(client, call, client_deadline(client));
    return rc == NIDUS_CLIENT_OK ? deliver(client, call) : rc;
}

int nidus_client_receive_any(nidus_client *client, uint64_t *ticket)
{
    result_set(client, NULL);
    client_notice_fork(client);
    *ticket = 0;
    if (client->calls.issued == 0)
        return failure_set(&client->failure, NIDUS_CLIENT_INVALID, "no request awaits its reply");
    const int rc = route_wait(client, NULL, client_deadline(client));
    if (rc != NIDUS_CLIENT_OK)
        return rc;

    struct call *call = call_list_first(&client->calls.done);
    *ticket = call->ticket;
    return deliver(client, call);
}

void nidus_client_forget(nidus_client *client, uint64_t ticket)
{
    struct call *call = redeem(client, ticket);
    if (call != NULL)
        call_release(&client->calls, call);
}
