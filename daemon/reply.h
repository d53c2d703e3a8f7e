/* Packs one reply, within the wire limits and the memory budget.
 *
 * The first trouble sticks and makes later calls do nothing, so a caller packs without checking
 * each step, and looks at reply_is_sound only to leave a long loop early.
 */
#ifndef NIDUS_DAEMON_REPLY_H
#define NIDUS_DAEMON_REPLY_H

#include "daemon/budget.h"
#include "daemon/failure.h"
#include "daemon/slab.h"

#include <string.h>

/* How far a reply may grow past SMALL_REPLY_BYTES. */
enum reply_room {
    ROOM_NONE,
    ROOM_IF_FREE, /* while the account has room */
    ROOM_GRANTED
};

enum reply_trouble {
    REPLY_SOUND,
    REPLY_TOO_LARGE,
    REPLY_NO_ROOM,
    REPLY_NO_MEMORY,
    REPLY_MALFORMED
};

struct reply {
    struct account *account; /* charged with the slab's capacity */
    struct slab *slab;
    size_t values;
    enum reply_room room;
    enum reply_trouble trouble;
};

/* A point in a reply, to come back to. */
struct reply_mark {
    size_t size;
    size_t values;
};

/* Each starts afresh. The result map must follow reply_begin. */
void reply_begin(struct reply *reply, uint64_t msgid, enum reply_room room);
void reply_error(struct reply *reply, uint64_t msgid, const struct failure *failure);

/* Hands over the slab, and with it the charge to the account. NULL if there was no memory. */
struct slab *reply_take(struct reply *reply);
void reply_discard(struct reply *reply);

static inline bool reply_is_sound(const struct reply *reply)
{
    return reply->trouble == REPLY_SOUND;
}

void reply_map(struct reply *reply, size_t pairs);
void reply_list(struct reply *reply, size_t items);
void reply_nil(struct reply *reply);
void reply_unsigned(struct reply *reply, uint64_t value);
void reply_bool(struct reply *reply, bool value);
void reply_double(struct reply *reply, double value);
void reply_string(struct reply *reply, nidus_bytes string);
void reply_binary(struct reply *reply, nidus_bytes bytes);

/* Copies in stored attributes or meta. A file can pass its checksums and hold anything, so bytes
 * that are not one MessagePack value give REPLY_MALFORMED. */
void reply_packed(struct reply *reply, nidus_bytes value);

/* These are inline so that the length of a literal is worked out when they are compiled. */
static inline void reply_text(struct reply *reply, const char *text)
{
    reply_string(reply, (nidus_bytes){text, strlen(text)});
}

/* Each packs a key of a map and its value. */
static inline void reply_put_bool(struct reply *reply, const char *key, bool value)
{
    reply_text(reply, key);
    reply_bool(reply, value);
}

static inline void reply_put_unsigned(struct reply *reply, const char *key, uint64_t value)
{
    reply_text(reply, key);
    reply_unsigned(reply, value);
}

static inline void reply_put_double(struct reply *reply, const char *key, double value)
{
    reply_text(reply, key);
    reply_double(reply, value);
}

static inline void reply_put_text(struct reply *reply, const char *key, const char *value)
{
    reply_text(reply, key);
    reply_text(reply, value);
}

/* An id in the type that it was written with. */
void reply_id(struct reply *reply, const nidus_id *id);

/* Starts a map of the record's fields, which the caller ends with `more_pairs` of its own. */
void reply_record(struct reply *reply, const nidus_record *record, size_t more_pairs);

/* A list whose length is known only at its end. Call reply_count_item before each item. */
struct reply_mark reply_open_list(struct reply *reply);
void reply_count_item(struct reply *reply);
void reply_close_list(struct reply *reply, struct reply_mark list, size_t items);

/* The same for a string. */
struct reply_mark reply_open_string(struct reply *reply);
void reply_add_to_string(struct reply *reply, const char *text);
void reply_close_string(struct reply *reply, struct reply_mark string);

struct reply_mark reply_here(const struct reply *reply);

/* Makes sure that so many more bytes can be packed. */
void reply_reserve(struct reply *reply, size_t size);

/* Drops what follows the mark, and REPLY_TOO_LARGE or REPLY_NO_MEMORY with it. */
void reply_rewind(struct reply *reply, struct reply_mark mark);

#endif
