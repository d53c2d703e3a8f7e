/* How other threads give requests back to the loop. One wake-up serves all that are waiting. */
#ifndef NIDUS_DAEMON_MAILBOX_H
#define NIDUS_DAEMON_MAILBOX_H

#include "daemon/list.h"

#include <pthread.h>
#include <uv.h>

struct mailbox {
    uv_async_t bell;
    pthread_mutex_t lock;
    struct link requests;
};

/* Returns 0 or a libuv error. `on_mail` runs on the loop. */
int mailbox_init(struct mailbox *mailbox, uv_loop_t *loop, uv_async_cb on_mail);

/* Moves a list of requests in, from any thread. */
void mailbox_post(struct mailbox *mailbox, struct link *requests);

/* Moves everything out, to the end of a list. */
void mailbox_collect(struct mailbox *mailbox, struct link *requests);

#endif
