#include "daemon/reply.h"

#include "proto/frame.h"

#include <endian.h>
#include <msgpack.h>
#include <stdio.h>

enum { REPLY_PARTS = 4, LONGEST_HEADER = 5 };
enum { MOST_LEVELS_AROUND = PROTO_MAX_DEPTH - NIDUS_MAX_ATTRS_DEPTH };

static void note_trouble(struct reply *reply, enum reply_trouble trouble)
{
    if (reply_is_sound(reply))
        reply->trouble = trouble;
}

static bool may_grow(const struct reply *reply, size_t size)
{
    return size <= SMALL_REPLY_BYTES || reply->room == ROOM_GRANTED ||
           (reply->room == ROOM_IF_FREE && account_has_room(reply->account));
}

__attribute__((noinline)) static enum reply_trouble grow(struct reply *reply, size_t more)
{
    const struct slab *old = reply->slab;
    const size_t used = old != NULL ? old->size : 0;
    if (used + more > PROTO_MAX_BYTES)
        return REPLY_TOO_LARGE;
    if (!may_grow(reply, used + more))
        return REPLY_NO_ROOM;

    /* Charged before the copy, so that other threads do not count on the same room meanwhile. */
    const size_t capacity = slab_capacity_for(used + more);
    reply->account->used += capacity;
    struct slab *slab = slab_copy(old != NULL ? old->data : NULL, used, capacity);
    if (slab == NULL) {
        reply->account->used -= capacity;
        return REPLY_NO_MEMORY;
    }
    reply_discard(reply);
    reply->slab = slab;
    return REPLY_SOUND;
}

void reply_reserve(struct reply *reply, size_t size)
{
    if (reply_is_sound(reply) &&
        (reply->slab == NULL || size > reply->slab->capacity - reply->slab->size))
        reply->trouble = grow(reply, size);
}

static inline int append(void *context, const char *bytes, size_t size)
{
    struct reply *reply = context;
    reply_reserve(reply, size);
    if (!reply_is_sound(reply))
        return -1;
    memcpy(reply->slab->data + reply->slab->size, bytes, size);
    reply->slab->size += size;
    return 0;
}

/* Made anew for each call, so that the compiler sees the callback and inlines it. */
#define PACKER(reply) (&(msgpack_packer){(reply), append})

static void count_values(struct reply *reply, size_t count)
{
    reply->values += count;
    if (reply->values > PROTO_MAX_VALUES)
        note_trouble(reply, REPLY_TOO_LARGE);
}

static void start(struct reply *reply, uint64_t msgid, enum reply_room room)
{
    reply_discard(reply);
    *reply = (struct reply){.account = reply->account, .values = 1, .room = room};
    reply_list(reply, REPLY_PARTS);
    msgpack_pack_int(PACKER(reply), PROTO_REPLY);
    msgpack_pack_uint64(PACKER(reply), msgid);
}

void reply_begin(struct reply *reply, uint64_t msgid, enum reply_room room)
{
    start(reply, msgid, room);
    reply_nil(reply);
}

void reply_error(struct reply *reply, uint64_t msgid, const struct failure *failure)
{
    char text[sizeof "unauthenticated: " + FAILURE_BYTES];
    (void)snprintf(text, sizeof text, "%s: %s", proto_code_name(failure->code), failure->message);
    start(reply, msgid, ROOM_NONE);
    reply_text(reply, text);
    reply_nil(reply);
}

struct slab *reply_take(struct reply *reply)
{
    if (!reply_is_sound(reply))
        reply_discard(reply);
    struct slab *slab = reply->slab;
    reply->slab = NULL;
    return slab;
}

void reply_discard(struct reply *reply)
{
    if (reply->slab == NULL)
        return;
    reply->account->used -= reply->slab->capacity;
    slab_free(reply->slab);
    reply->slab = NULL;
}

void reply_map(struct reply *reply, size_t pairs)
{
    count_values(reply, 2 * pairs);
    msgpack_pack_map(PACKER(reply), pairs);
}

void reply_list(struct reply *reply, size_t items)
{
    count_values(reply, items);
    msgpack_pack_array(PACKER(reply), items);
}

void reply_nil(struct reply *reply)
{
    msgpack_pack_nil(PACKER(reply));
}

void reply_string(struct reply *reply, nidus_bytes string)
{
    msgpack_pack_str_with_body(PACKER(reply), string.data, string.size);
}

void reply_binary(struct reply *reply, nidus_bytes bytes)
{
    msgpack_pack_bin_with_body(PACKER(reply), bytes.data, bytes.size);
}

void reply_packed(struct reply *reply, nidus_bytes value)
{
    if (append(reply, value.data, value.size) != 0)
        return;
    const size_t values = frame_count_inside(value.data, value.size, MOST_LEVELS_AROUND);
    if (values == 0)
        note_trouble(reply, REPLY_MALFORMED);
    else
        count_values(reply, values - 1); /* the map around the value has counted it */
}

void reply_unsigned(struct reply *reply, uint64_t value)
{
    msgpack_pack_uint64(PACKER(reply), value);
}

void reply_bool(struct reply *reply, bool value)
{
    if (value)
        msgpack_pack_true(PACKER(reply));
    else
        msgpack_pack_false(PACKER(reply));
}

void reply_double(struct reply *reply, double value)
{
    msgpack_pack_double(PACKER(reply), value);
}

static uint64_t key_to_integer(nidus_bytes key)
{
    const char *digits = key.data;
    uint64_t value = 0;
    for (size_t i = 0; i < key.size; i++)
        value = 10 * value + (uint64_t)(digits[i] - '0');
    return value;
}

void reply_id(struct reply *reply, const nidus_id *id)
{
    if (id->type == NIDUS_ID_INTEGER)
        msgpack_pack_uint64(PACKER(reply), key_to_integer(id->key));
    else if (id->type == NIDUS_ID_BINARY)
        reply_binary(reply, id->key);
    else
        reply_string(reply, id->key);
}

static void pack_chunks(struct reply *reply, const nidus_record *record)
{
    reply_list(reply, record->chunk_count);
    for (size_t i = 0; i < record->chunk_count && reply_is_sound(reply); i++) {
        const nidus_chunk *chunk = &record->chunks[i];
        reply_map(reply, 3);
        reply_put_unsigned(reply, "start", chunk->range.start);
        reply_put_unsigned(reply, "length", chunk->range.length);
        reply_text(reply, "vector");
        reply_binary(reply, chunk->vector.bytes);
    }
}

void reply_record(struct reply *reply, const nidus_record *record, size_t more_pairs)
{
    const bool has_attrs = record->attrs.data != NULL;
    const bool has_text = record->text.data != NULL;
    const bool has_vector = record->vector.bytes.data != NULL;
    reply_map(reply, more_pairs + 1 + has_attrs + has_text + has_vector + (record->chunks != NULL));
    reply_text(reply, "id");
    reply_id(reply, &record->id);
    if (has_attrs) {
        reply_text(reply, "attrs");
        reply_packed(reply, record->attrs);
    }
    if (has_text) {
        reply_text(reply, "text");
        reply_string(reply, record->text);
    }
    if (has_vector) {
        reply_text(reply, "vector");
        reply_binary(reply, record->vector.bytes);
    }
    if (record->chunks != NULL) {
        reply_text(reply, "chunks");
        pack_chunks(reply, record);
    }
}

struct reply_mark reply_open_list(struct reply *reply)
{
    const struct reply_mark list = reply_here(reply);
    msgpack_pack_array(PACKER(reply), UINT32_MAX);
    return list;
}

void reply_count_item(struct reply *reply)
{
    count_values(reply, 1);
}

static void fill_in_length(struct reply *reply, struct reply_mark header, size_t value)
{
    const uint32_t length = htobe32((uint32_t)value);
    if (reply_is_sound(reply))
        memcpy(reply->slab->data + header.size + LONGEST_HEADER - sizeof length, &length,
               sizeof length);
}

void reply_close_list(struct reply *reply, struct reply_mark list, size_t items)
{
    fill_in_length(reply, list, items);
}

struct reply_mark reply_open_string(struct reply *reply)
{
    const struct reply_mark string = reply_here(reply);
    msgpack_pack_str(PACKER(reply), UINT32_MAX);
    return string;
}

void reply_add_to_string(struct reply *reply, const char *text)
{
    msgpack_pack_str_body(PACKER(reply), text, strlen(text));
}

void reply_close_string(struct reply *reply, struct reply_mark string)
{
    fill_in_length(reply, string, reply_here(reply).size - string.size - LONGEST_HEADER);
}

struct reply_mark reply_here(const struct reply *reply)
{
    return (struct reply_mark){reply->slab != NULL ? reply->slab->size : 0, reply->values};
}

void reply_rewind(struct reply *reply, struct reply_mark mark)
{
    if (reply->trouble == REPLY_TOO_LARGE || reply->trouble == REPLY_NO_MEMORY)
        reply->trouble = REPLY_SOUND;
    if (reply_is_sound(reply)) {
        reply->slab->size = mark.size;
        reply->values = mark.values;
    }
}
