#include "proto/codes.h"

#include <string.h>

static const char *const names[PROTO_CODE_COUNT] = {
    [PROTO_OK] = "ok",
    [PROTO_INVALID] = "invalid",
    [PROTO_UNKNOWN_METHOD] = "unknown_method",
    [PROTO_NOT_FOUND] = "not_found",
    [PROTO_CONFLICT] = "conflict",
    [PROTO_READ_ONLY] = "read_only",
    [PROTO_UNAUTHENTICATED] = "unauthenticated",
    [PROTO_DENIED] = "denied",
    [PROTO_TOO_LARGE] = "too_large",
    [PROTO_BUSY] = "busy",
    [PROTO_TIMEOUT] = "timeout",
    [PROTO_NO_SPACE] = "no_space",
    [PROTO_CORRUPT] = "corrupt",
    [PROTO_IO] = "io",
};

const char *proto_code_name(enum proto_code code)
{
    return names[(unsigned)code < PROTO_CODE_COUNT ? code : PROTO_IO];
}

enum proto_code proto_code_parse(const char *error, size_t size)
{
    for (enum proto_code code = PROTO_INVALID; code < PROTO_CODE_COUNT; code++) {
        const size_t length = strlen(names[code]);
        if (size > length && error[length] == ':' && memcmp(error, names[code], length) == 0)
            return code;
    }
    return PROTO_IO;
}
