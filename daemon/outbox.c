#include "daemon/outbox.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

enum { MOST_PIECES = 128 };

static void release(struct outbox *outbox, struct slab *slab)
{
    outbox->account->used -= slab->capacity;
    slab->next = NULL;
    slab_free(slab);
}

void outbox_add(struct outbox *outbox, struct slab *reply)
{
    struct slab *last = outbox->last;
    outbox->size += reply->size;
    if (last != NULL && reply->size <= SMALL_REPLY_BYTES &&
        reply->size <= last->capacity - last->size) {
        memcpy(last->data + last->size, reply->data, reply->size);
        last->size += reply->size;
        release(outbox, reply);
        return;
    }
    if (last != NULL)
        last->next = reply;
    else
        outbox->first = reply;
    outbox->last = reply;
}

static void advance(struct outbox *outbox, size_t count)
{
    outbox->size -= count;
    outbox->start += count;
    while (outbox->first != NULL && outbox->start >= outbox->first->size) {
        struct slab *sent = outbox->first;
        outbox->start -= sent->size;
        outbox->first = sent->next;
        release(outbox, sent);
    }
    if (outbox->first == NULL)
        outbox->last = NULL;
}

ssize_t outbox_send(struct outbox *outbox, int fd)
{
    struct iovec pieces[MOST_PIECES];
    struct msghdr message = {.msg_iov = pieces};
    size_t start = outbox->start;
    for (struct slab *slab = outbox->first; slab != NULL && message.msg_iovlen < MOST_PIECES;
         slab = slab->next) {
        pieces[message.msg_iovlen++] = (struct iovec){slab->data + start, slab->size - start};
        start = 0;
    }

    const ssize_t count = sendmsg(fd, &message, MSG_NOSIGNAL);
    if (count < 0)
        return -errno;
    advance(outbox, (size_t)count);
    return count;
}

void outbox_clear(struct outbox *outbox)
{
    advance(outbox, outbox->size);
}
