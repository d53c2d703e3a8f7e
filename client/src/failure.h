/* A code with its message. */
#ifndef NIDUS_CLIENT_FAILURE_H
#define NIDUS_CLIENT_FAILURE_H

#include <nidus/client.h>

enum { FAILURE_BYTES = 764 };

struct failure {
    int code;
    char text[FAILURE_BYTES]; /* "<code>: <message>" */
};

/* Control characters and bytes that are not UTF-8 become question marks. */
void failure_format(struct failure *failure, int code, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Fills `failure` and yields `code`. It is a macro so that analysers see which code is returned. */
#define failure_set(failure, code, ...) (failure_format((failure), (code), __VA_ARGS__), (code))

static inline int failure_no_memory(struct failure *failure)
{
    return failure_set(failure, NIDUS_CLIENT_NO_SPACE, "the client is out of memory");
}

/* Takes over a daemon's error string. */
void failure_from_wire(struct failure *failure, const uint8_t *text, size_t size);

/* The text after the code. */
const char *failure_message(const struct failure *failure);

#endif
