/* A call is one request and its reply. Calls are recycled with their buffers, so that a steady
 * stream of small requests allocates nothing.
 *
 *     spare -> (being built) -> unsent <-> a link's `sent` -> done -> (the result) -> spare
 *
 * 1. A ticket is a serial number above the call's index, and a msgid is its low 32 bits.
 * 2. A call on a link is not recycled until its reply has come or the link has closed, even if
 *    nobody wants it any more. That is why a late reply cannot be taken for another's.
 */
#ifndef NIDUS_CLIENT_CALL_H
#define NIDUS_CLIENT_CALL_H

#include "client/src/failure.h"
#include "proto/json_sink.h"

#include <sys/queue.h>

/* Bytes of a request that stay in the caller's memory. Only a write may have them: unlike a read,
 * it is never sent again after the caller has got control back. */
struct splice {
    size_t offset; /* in the request's own bytes, before which these belong */
    const void *data;
    size_t size;
};

struct call_list {
    TAILQ_HEAD(, call) head;
    size_t writes;  /* how many of its calls write */
    size_t overdue; /* how many of those are overdue */
};

struct call {
    TAILQ_ENTRY(call) entry;
    struct call_list *list; /* that holds it, or NULL */
    uint64_t ticket;
    bool writes;
    bool for_readers;
    bool issued;    /* the user holds its ticket */
    bool forgotten; /* nobody wants its reply */
    bool delivered; /* its last byte was sent, so the daemon may have acted on it */
    bool overdue;   /* a write whose caller was told that it timed out */
    unsigned attempts;
    unsigned failovers; /* how many readers were given up on for their silence */
    struct sink request;
    struct sink splices; /* of struct splice */
    size_t spliced_bytes;
    size_t args_offset;
    struct sink result;     /* a map, once it has succeeded */
    struct failure failure; /* its outcome when done; before that, why the last attempt failed */
};

struct calls {
    struct sink all; /* of struct call *, by index */
    struct call_list spare;
    struct call_list unsent;
    struct call_list done;
    uint64_t serial;
    size_t issued;
};

void call_list_init(struct call_list *list);

static inline struct call *call_list_first(const struct call_list *list)
{
    return TAILQ_FIRST(&list->head);
}

void calls_init(struct calls *calls);
void calls_free(struct calls *calls);

/* The call that has, or last had, this ticket's or msgid's index; NULL if there is none. */
struct call *calls_at(const struct calls *calls, uint64_t ticket);

/* Starts a request, to which the caller appends one map of arguments. Returns NULL on failure. */
struct call *call_begin(struct calls *calls, const char *method, struct failure *failure);

/* Appends bytes to a request, by reference if that pays. They must last until it is sent. */
void call_splice(struct call *call, const void *data, size_t size);

/* Checks a finished request against the wire limits, so that it cannot cost the connection. */
int call_check(const struct call *call, struct failure *failure);

/* Moves a call to the end of a list, or out of any if that is NULL. */
void call_move(struct call *call, struct call_list *list);

/* Notes that the wait for a write, which is in a list, has timed out. */
void call_mark_overdue(struct call *call);

/* Gives up a call in any state. One that is on a link stays there, forgotten. */
void call_release(struct calls *calls, struct call *call);

#endif
