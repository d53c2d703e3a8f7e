#include "daemon/request.h"

#include <stdlib.h>

struct request *request_new(struct service *service, uint64_t msgid)
{
    struct request *request = calloc(1, sizeof *request);
    if (request == NULL)
        return NULL;
    (void)nidus_memory_take(sizeof *request, true);
    list_init(&request->link);
    list_init(&request->timed);
    request->service = service;
    request->msgid = msgid;
    request->reply.account = &service->budget.sending;
    return request;
}

void request_clear_scratch(struct request *request)
{
    slab_free(request->scratch);
    request->scratch = NULL;
}

static void release_inputs(struct request *request)
{
    if (request->snapshot != NULL)
        nidus_snapshot_release(request->snapshot);
    request->snapshot = NULL;
    request_clear_scratch(request);
    slab_free(request->message);
    request->message = NULL;
}

void request_free(struct request *request)
{
    release_inputs(request);
    reply_discard(&request->reply);
    nidus_memory_give(sizeof *request);
    free(request);
}

void *request_allocate(struct request *request, size_t count, size_t item_size)
{
    void *items = slab_carve(&request->scratch, count, item_size);
    if (items == NULL)
        failure_no_memory(&request->failure);
    return items;
}

void request_conclude(struct request *request)
{
    struct failure *failure = &request->failure;
    if (failure->code == PROTO_OK && request->reply.trouble == REPLY_TOO_LARGE)
        failure_reply_too_large(failure);
    else if (failure->code == PROTO_OK && request->reply.trouble == REPLY_MALFORMED)
        failure_set(failure, PROTO_CORRUPT, NULL,
                    "stored attributes or meta pass their checksum, but are not MessagePack");
    else if (failure->code == PROTO_OK && !reply_is_sound(&request->reply))
        failure_no_memory(failure);
    else if (failure->code == PROTO_TIMEOUT)
        failure_set(failure, PROTO_TIMEOUT, NULL, "the read ran past the daemon's limit of %g s",
                    request->service->timeout);
    if (failure->code != PROTO_OK)
        reply_error(&request->reply, request->msgid, failure);

    /* Here rather than on the loop, since this may unmap a great deal. */
    release_inputs(request);
    request->step = STEP_REPLY;
}
