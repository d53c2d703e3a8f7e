/* Finds where a MessagePack message ends, and checks the wire limits, without allocating.
 *
 * A scan resumes where the last one stopped, so the work is linear however the bytes arrive. A
 * declared length is judged as soon as it is read, before the bytes that it announces.
 */
#ifndef NIDUS_PROTO_FRAME_H
#define NIDUS_PROTO_FRAME_H

#include "proto/limits.h"

#include <stddef.h>
#include <stdint.h>

enum frame_status {
    FRAME_COMPLETE,
    FRAME_INCOMPLETE,
    FRAME_MALFORMED,
    FRAME_TOO_MANY_BYTES,
    FRAME_TOO_MANY_VALUES,
    FRAME_TOO_DEEP
};

/* Zero it before each message. */
struct frame {
    size_t size;     /* of the message once it is complete; until then, a lower bound */
    uint32_t values; /* declared so far */
    uint32_t depth;  /* lists and maps that are open */
    uint32_t left[PROTO_MAX_DEPTH]; /* values that each of them still lacks */
};

/* `data` holds the message from its first byte, and perhaps others after it. It may move between
 * calls, and must not shrink. Do not call again after a problem. */
enum frame_status frame_scan(struct frame *frame, const void *data, size_t size);

/* Counts the values in bytes that are to go inside `levels` lists or maps, 1 at least. Returns 0
 * unless they are exactly one value that keeps the limits there. */
size_t frame_count_inside(const void *data, size_t size, uint32_t levels);

/* A static sentence on what is wrong, which states the limit that was passed. */
const char *frame_problem(enum frame_status status);

#endif
