#include "client/src/call.h"

#include "proto/frame.h"
#include "proto/methods.h"

#include <stdlib.h>
#include <string.h>

enum {
    INDEX_BITS = 20,
    MOST_CALLS = 1 << INDEX_BITS,
    KEPT_BYTES = 64 << 10,
    LEAST_SPLICE_BYTES = 512, /* below this a copy is cheaper than two more iovecs */
    REQUEST_ITEMS = 4
};

void call_list_init(struct call_list *list)
{
    TAILQ_INIT(&list->head);
    list->writes = 0;
    list->overdue = 0;
}

void calls_init(struct calls *calls)
{
    call_list_init(&calls->spare);
    call_list_init(&calls->unsent);
    call_list_init(&calls->done);
}

static size_t calls_count(const struct calls *calls)
{
    return calls->all.size / sizeof(struct call *);
}

struct call *calls_at(const struct calls *calls, uint64_t ticket)
{
    const size_t index = ticket % MOST_CALLS;
    return index < calls_count(calls) ? ((struct call **)calls->all.data)[index] : NULL;
}

void calls_free(struct calls *calls)
{
    for (size_t i = 0; i < calls_count(calls); i++) {
        struct call *call = ((struct call **)calls->all.data)[i];
        sink_free(&call->request);
        sink_free(&call->splices);
        sink_free(&call->result);
        free(call);
    }
    sink_free(&calls->all);
}

static struct call *add_call(struct calls *calls, struct failure *failure)
{
    if (calls_count(calls) == MOST_CALLS) {
        failure_format(failure, NIDUS_CLIENT_BUSY, "%d requests await their replies", MOST_CALLS);
        return NULL;
    }
    struct call *call = calloc(1, sizeof *call);
    if (call == NULL || sink_reserve(&calls->all, sizeof call) == NULL) {
        free(call);
        calls->all.failed = false;
        failure_no_memory(failure);
        return NULL;
    }
    call->ticket = calls_count(calls);
    sink_append(&calls->all, &call, sizeof call);
    return call;
}

struct call *call_begin(struct calls *calls, const char *method, struct failure *failure)
{
    struct call *call = call_list_first(&calls->spare);
    if (call == NULL)
        call = add_call(calls, failure);
    if (call == NULL)
        return NULL;
    call_move(call, NULL);

    /* A method from a later version might write, so it gets the same care. */
    const struct method *known = method_find(method, strlen(method));
    call->writes = known == NULL || known->writes;
    call->for_readers = known != NULL && known->role == ROLE_READ;
    call->ticket = ++calls->serial << INDEX_BITS | call->ticket % MOST_CALLS;
    call->forgotten = false;
    call->overdue = false;
    call->attempts = 0;
    call->failovers = 0;
    call->spliced_bytes = 0;
    call->failure.code = NIDUS_CLIENT_OK;

    pack_list(&call->request, REQUEST_ITEMS);
    pack_unsigned(&call->request, PROTO_REQUEST);
    pack_unsigned(&call->request, (uint32_t)call->ticket);
    pack_text(&call->request, method);
    pack_list(&call->request, 1);
    call->args_offset = call->request.size;
    return call;
}

void call_splice(struct call *call, const void *data, size_t size)
{
    if (size < LEAST_SPLICE_BYTES || !call->writes) {
        sink_append(&call->request, data, size);
        return;
    }
    const struct splice splice = {call->request.size, data, size};
    sink_append(&call->splices, &splice, sizeof splice);
    call->spliced_bytes += size;
}

int call_check(const struct call *call, struct failure *failure)
{
    if (call->request.failed || call->splices.failed)
        return failure_no_memory(failure);

    struct frame frame = {0};
    enum frame_status status = FRAME_TOO_MANY_BYTES;
    if (call->request.size + call->spliced_bytes <= PROTO_MAX_BYTES) {
        /* With its vectors elsewhere it cannot be scanned, but only typed calls build it so. */
        if (call->spliced_bytes > 0)
            return NIDUS_CLIENT_OK;
        status = frame_scan(&frame, call->request.data, call->request.size);
    }

    if (status != FRAME_COMPLETE && status != FRAME_INCOMPLETE && status != FRAME_MALFORMED)
        return failure_set(failure, NIDUS_CLIENT_TOO_LARGE, "%s", frame_problem(status));
    if (status != FRAME_COMPLETE || frame.size != call->request.size ||
        wire_read(call->request.data + call->args_offset).type != WIRE_MAP)
        return failure_set(failure, NIDUS_CLIENT_INVALID, "the arguments must be exactly one map");
    return NIDUS_CLIENT_OK;
}

void call_move(struct call *call, struct call_list *list)
{
    if (call->list != NULL) {
        TAILQ_REMOVE(&call->list->head, call, entry);
        call->list->writes -= call->writes;
        call->list->overdue -= call->overdue;
    }
    call->list = list;
    if (list != NULL) {
        TAILQ_INSERT_TAIL(&list->head, call, entry);
        list->writes += call->writes;
        list->overdue += call->overdue;
    }
}

void call_mark_overdue(struct call *call)
{
    call->list->overdue += !call->overdue;
    call->overdue = true;
}

void call_release(struct calls *calls, struct call *call)
{
    calls->issued -= call->issued;
    call->issued = false;
    call->forgotten = true;
    sink_reset(&call->request, KEPT_BYTES);
    sink_reset(&call->splices, KEPT_BYTES);
    sink_reset(&call->result, KEPT_BYTES);
    if (call->list == NULL || call->list == &calls->unsent || call->list == &calls->done)
        call_move(call, &calls->spare);
}
