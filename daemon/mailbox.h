/* How other threads give requests back to the loop. One wake-up serves all that are waiting.
 *
 * The bell is an eventfd and no uv_async_t. In libuv 1.44 the loop spins, and then yields its core,
 * until the thread that rang has left uv_async_send; and waking the loop often preempts that
 * thread.
 */
#ifndef NIDUS_DAEMON_MAILBOX_H
#define NIDUS_DAEMON_MAILBOX_H

#include "daemon/list.h"

#include <pthread.h>
#include <uv.h>

struct mailbox {
    int bell;
    uv_poll_t poll;
    pthread_mutex_t lock;
    struct link requests;
};

/* Returns 0 or a libuv error. `on_mail` runs on the loop, and may find nothing to collect. */
int mailbox_init(struct mailbox *mailbox, uv_loop_t *loop, uv_poll_cb on_mail);

/* Also after a failed init. Nobody may post any more, and the loop's handles must be closed. */
void mailbox_end(struct mailbox *mailbox);

/* Moves a list of requests in, from any thread. */
void mailbox_post(struct mailbox *mailbox, struct link *requests);

/* Moves everything out, to the end of a list. */
void mailbox_collect(struct mailbox *mailbox, struct link *requests);

#endif
