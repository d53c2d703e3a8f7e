/* Errors: a code and a fixed buffer that each layer prefixes with the place. */
#ifndef NIDUS_BASE_ERROR_H
#define NIDUS_BASE_ERROR_H

#include <nidus/nidus.h>

#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

void error_format(nidus_error *err, int code, const char *format, ...) PRINTF_LIKE(3, 4);

/* Fills `err` and yields `code`. It is a macro so that analysers see which code is returned. */
#define error_set(err, code, ...) (error_format((err), (code), __VA_ARGS__), (code))

static inline int error_no_memory(nidus_error *err)
{
    return error_set(err, NIDUS_NO_SPACE, "out of memory");
}

/* Puts "<place>: " before the message. */
void error_prefix(nidus_error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Puts text directly before the message, to extend a path such as "records[3]." + "id". */
void error_prepend(nidus_error *err, const char *format, ...) PRINTF_LIKE(2, 3);

/* Describes a failed system call on a store file, as NIDUS_NO_SPACE or NIDUS_IO. */
void error_format_system(nidus_error *err, int number, const char *action, const char *file);

struct quoted {
    char text[160];
};

/* A user's bytes made safe for a message: in quotes, escaped, and shortened if long.
 * Use it in place: error_set(err, code, "no collection %s", quote(name).text). */
struct quoted quote(nidus_bytes bytes);

#endif
