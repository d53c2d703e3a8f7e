#include "daemon/inbox.h"

#include <errno.h>
#include <string.h>
#include <sys/socket.h>

/* Bounds how long one read, and the scan after it, keep the loop from other connections. */
enum { MOST_READ_BYTES = 512 << 10 };

static size_t charge_for(const struct slab *slab)
{
    return slab != NULL && slab->capacity > SMALL_REQUEST_BYTES ? slab->capacity : 0;
}

/* Returns the slab that was there. */
static struct slab *replace_slab(struct inbox *inbox, struct slab *slab)
{
    struct slab *old = inbox->slab;
    if (charge_for(slab) != charge_for(old))
        inbox->budget->receiving.used += charge_for(slab) - charge_for(old);
    inbox->slab = slab;
    inbox->start = 0;
    return old;
}

static void begin_message(struct inbox *inbox)
{
    inbox->frame = (struct frame){0};
    inbox->is_skipping = false;
    inbox->skipped = 0;
    budget_end_overdraft(inbox->budget, inbox);
}

size_t inbox_size(const struct inbox *inbox)
{
    return inbox->slab != NULL ? inbox->slab->size - inbox->start : 0;
}

bool inbox_is_large(const struct inbox *inbox)
{
    return charge_for(inbox->slab) > 0;
}

const uint8_t *inbox_data(const struct inbox *inbox)
{
    return inbox->slab->data + inbox->start;
}

enum inbox_room inbox_make_room(struct inbox *inbox)
{
    struct slab *slab = inbox->slab;
    if (slab == NULL || slab->size < slab->capacity)
        return INBOX_HAS_ROOM;
    if (inbox->start > 0) {
        slab->size -= inbox->start;
        memmove(slab->data, slab->data + inbox->start, slab->size);
        inbox->start = 0;
        return INBOX_HAS_ROOM;
    }

    /* It grows by what has come and never by what is declared, which costs a client nothing. */
    if (!budget_may_receive(inbox->budget, inbox))
        return INBOX_OVER_BUDGET;
    const size_t doubled = 2 * slab->capacity;
    struct slab *larger = slab_copy(slab->data, slab->size,
                                    doubled > inbox->usual_size ? doubled : inbox->usual_size);
    if (larger == NULL && inbox->usual_size > doubled)
        larger = slab_copy(slab->data, slab->size, doubled);
    if (larger == NULL)
        return budget_could_hold(inbox->budget, slab->capacity + doubled) ? INBOX_NO_MEMORY_YET
                                                                          : INBOX_NO_MEMORY;
    slab_free(replace_slab(inbox, larger));
    return INBOX_HAS_ROOM;
}

ssize_t inbox_read(struct inbox *inbox, int fd)
{
    if (inbox->slab == NULL)
        inbox->slab = slab_new(SMALL_REQUEST_BYTES);
    struct slab *slab = inbox->slab;
    if (slab == NULL)
        return -ENOMEM;

    const size_t room = slab->capacity - slab->size;
    const ssize_t count =
        recv(fd, slab->data + slab->size, room < MOST_READ_BYTES ? room : MOST_READ_BYTES, 0);
    const ssize_t result = count < 0 ? -errno : count;
    if (count > 0)
        slab->size += (size_t)count;
    if (inbox_size(inbox) == 0)
        inbox_clear(inbox);
    return result;
}

enum frame_status inbox_scan(struct inbox *inbox)
{
    const enum frame_status status =
        frame_scan(&inbox->frame, inbox_data(inbox), inbox_size(inbox));
    return inbox->skipped + inbox->frame.size > PROTO_MAX_BYTES ? FRAME_TOO_MANY_BYTES : status;
}

/* A scan stops before a header that has not all come, hence the margin. */
bool inbox_outgrows_small(const struct inbox *inbox)
{
    enum { LONGEST_HEADER = 9 };
    return inbox->frame.size + LONGEST_HEADER >= SMALL_REQUEST_BYTES;
}

void inbox_skip(struct inbox *inbox)
{
    /* One byte stays, by which the scan knows that it is inside a message. */
    const size_t size = inbox_size(inbox);
    const size_t scanned = inbox->frame.size < size ? inbox->frame.size : size;
    const size_t count = scanned > 0 ? scanned - 1 : 0;
    inbox->is_skipping = true;
    inbox->skipped += count;
    inbox->start += count;
    inbox->frame.size -= count;

    budget_end_overdraft(inbox->budget, inbox);
    struct slab *small = inbox_is_large(inbox)
                             ? slab_copy(inbox_data(inbox), inbox_size(inbox), SMALL_REQUEST_BYTES)
                             : NULL;
    if (small != NULL)
        slab_free(replace_slab(inbox, small));
}

void inbox_drop(struct inbox *inbox)
{
    inbox->start += inbox->frame.size;
    if (inbox_size(inbox) == 0)
        inbox_clear(inbox);
    else
        begin_message(inbox);
}

static struct slab *take_copy(struct inbox *inbox, const uint8_t **data)
{
    struct slab *copy = slab_copy(inbox_data(inbox), inbox->frame.size, 0);
    if (copy != NULL) {
        *data = copy->data;
        inbox_drop(inbox);
    }
    return copy;
}

struct slab *inbox_take(struct inbox *inbox, const uint8_t **data)
{
    const size_t size = inbox->frame.size;
    const size_t rest_size = inbox_size(inbox) - size;
    if (size > SMALL_REQUEST_BYTES)
        inbox->usual_size = size;
    /* A request is charged for its whole slab, which may have been sized for another. */
    if (size <= SMALL_REQUEST_BYTES || size < rest_size || size < inbox->slab->capacity / 4)
        return take_copy(inbox, data);

    struct slab *rest = NULL;
    if (rest_size > 0) {
        rest = slab_copy(inbox_data(inbox) + size, rest_size, SMALL_REQUEST_BYTES);
        if (rest == NULL)
            return NULL;
    }
    *data = inbox_data(inbox);
    begin_message(inbox);
    return replace_slab(inbox, rest);
}

void inbox_clear(struct inbox *inbox)
{
    slab_free(replace_slab(inbox, NULL));
    begin_message(inbox);
}
