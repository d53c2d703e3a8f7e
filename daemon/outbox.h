/* The replies that a connection has not sent yet. An empty outbox holds no memory. */
#ifndef NIDUS_DAEMON_OUTBOX_H
#define NIDUS_DAEMON_OUTBOX_H

#include "daemon/budget.h"
#include "daemon/slab.h"

#include <sys/types.h>

struct outbox {
    struct account *account;
    struct slab *first;
    struct slab *last;
    size_t start; /* in the first slab */
    size_t size;  /* unsent, in all of them */
};

/* Takes over a slab whose capacity is charged to the account. */
void outbox_add(struct outbox *outbox, struct slab *reply);

/* Sends what the socket takes without waiting. Returns the count or a negative errno. */
ssize_t outbox_send(struct outbox *outbox, int fd);

void outbox_clear(struct outbox *outbox);

#endif
