/* The MessagePack-RPC wrapping of a message: [0, msgid, method, params] or [2, ...]. */
#ifndef NIDUS_DAEMON_ENVELOPE_H
#define NIDUS_DAEMON_ENVELOPE_H

#include "proto/wire.h"

enum envelope_kind {
    ENVELOPE_UNFINISHED, /* too little has come to tell */
    ENVELOPE_REQUEST,
    ENVELOPE_NOTIFICATION,
    ENVELOPE_FOREIGN
};

struct envelope {
    enum envelope_kind kind;
    bool has_msgid;
    uint64_t msgid;
    struct wire_value method;
    const uint8_t *params;
};

/* Safe on any bytes, so that nonsense is found out without waiting for the rest of it. */
struct envelope envelope_read(const uint8_t *data, size_t size);

#endif
