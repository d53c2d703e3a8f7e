/* The bytes received on a connection and not yet served. An empty inbox holds no memory. */
#ifndef NIDUS_DAEMON_INBOX_H
#define NIDUS_DAEMON_INBOX_H

#include "daemon/budget.h"
#include "daemon/slab.h"
#include "proto/frame.h"

#include <sys/types.h>

struct inbox {
    struct budget *budget;
    struct slab *slab;
    size_t start;       /* of the first message */
    size_t usual_size;  /* of the last large message, since the next is likely to match it */
    struct frame frame; /* of the first message */
    bool is_skipping;   /* that message is thrown away as it comes */
    size_t skipped;
};

enum inbox_room {
    INBOX_HAS_ROOM,
    INBOX_OVER_BUDGET,
    INBOX_NO_MEMORY_YET, /* --max-memory could allow it, once others have let go */
    INBOX_NO_MEMORY
};

/* Grows the buffer if an unfinished message has filled it. */
enum inbox_room inbox_make_room(struct inbox *inbox);

/* Reads once, after inbox_make_room. Returns the count, 0 at the end, or a negative errno. */
ssize_t inbox_read(struct inbox *inbox, int fd);

size_t inbox_size(const struct inbox *inbox);

/* Whether it holds more than the small buffer that any connection may have. */
bool inbox_is_large(const struct inbox *inbox);

/* These are about the first message, so the inbox must not be empty. */
bool inbox_outgrows_small(const struct inbox *inbox); /* as far as it has been scanned */
const uint8_t *inbox_data(const struct inbox *inbox);
enum frame_status inbox_scan(struct inbox *inbox);
void inbox_drop(struct inbox *inbox);

/* Throws away what has been scanned of an unfinished message, and sets `is_skipping`. Call it again
 * after each scan, until the message is complete and can be dropped. */
void inbox_skip(struct inbox *inbox);

/* Removes the message to a slab for the caller, where it starts at `*data`. A large one is not
 * copied. Without memory it returns NULL and changes nothing. */
struct slab *inbox_take(struct inbox *inbox, const uint8_t **data);

void inbox_clear(struct inbox *inbox);

#endif
