#include "daemon/mailbox.h"

#include <errno.h>
#include <sys/eventfd.h>
#include <unistd.h>

int mailbox_init(struct mailbox *mailbox, uv_loop_t *loop, uv_poll_cb on_mail)
{
    *mailbox = (struct mailbox){.bell = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC),
                                .lock = PTHREAD_MUTEX_INITIALIZER};
    list_init(&mailbox->requests);
    const int rc = mailbox->bell < 0 ? -errno : uv_poll_init(loop, &mailbox->poll, mailbox->bell);
    return rc != 0 ? rc : uv_poll_start(&mailbox->poll, UV_READABLE, on_mail);
}

void mailbox_end(struct mailbox *mailbox)
{
    if (mailbox->bell >= 0)
        close(mailbox->bell);
}

/* Every post rings, or its requests could wait for an earlier poster that has lost its core. */
void mailbox_post(struct mailbox *mailbox, struct link *requests)
{
    pthread_mutex_lock(&mailbox->lock);
    list_move(&mailbox->requests, requests);
    pthread_mutex_unlock(&mailbox->lock);
    const eventfd_t ring = 1;
    const ssize_t written = write(mailbox->bell, &ring, sizeof ring);
    (void)written; /* it fails only if the bell is ringing already */
}

/* The bell is answered first, so that requests that come too late for this call ring it anew. */
void mailbox_collect(struct mailbox *mailbox, struct link *requests)
{
    (void)eventfd_read(mailbox->bell, &(eventfd_t){0});
    pthread_mutex_lock(&mailbox->lock);
    list_move(requests, &mailbox->requests);
    pthread_mutex_unlock(&mailbox->lock);
}
