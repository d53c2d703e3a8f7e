/* The error codes. On the wire an error is one string, "<code>: <message>". */
#ifndef NIDUS_PROTO_CODES_H
#define NIDUS_PROTO_CODES_H

#include <stddef.h>

enum proto_code {
    PROTO_OK,
    PROTO_INVALID,
    PROTO_UNKNOWN_METHOD,
    PROTO_NOT_FOUND,
    PROTO_CONFLICT,
    PROTO_READ_ONLY,
    PROTO_UNAUTHENTICATED,
    PROTO_DENIED,
    PROTO_TOO_LARGE,
    PROTO_BUSY,
    PROTO_TIMEOUT,
    PROTO_NO_SPACE,
    PROTO_CORRUPT,
    PROTO_IO,
    PROTO_CODE_COUNT
};

/* A static name such as "not_found". */
const char *proto_code_name(enum proto_code code);

/* The code that an error string starts with, or PROTO_IO if it is not one that we know. */
enum proto_code proto_code_parse(const char *error, size_t size);

#endif
