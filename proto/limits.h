/* The protocol's version, and the limits that hold for every message in either direction. */
#ifndef NIDUS_PROTO_LIMITS_H
#define NIDUS_PROTO_LIMITS_H

enum {
    PROTO_VERSION = 1,
    PROTO_MAX_BYTES = 64 << 20,
    PROTO_MAX_VALUES = 8000000, /* a list, a map and each of a map's keys count as one too */
    PROTO_MAX_DEPTH = 32        /* the message's own list is the first level */
};

/* The first element of a MessagePack-RPC message. */
enum proto_kind { PROTO_REQUEST, PROTO_REPLY, PROTO_NOTIFICATION };

/* What a writer listens on, or leaves as a symbolic link, in its directory. */
#define PROTO_SOCKET_NAME "nidus.sock"

#endif
