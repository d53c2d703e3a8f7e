#include "base/error.h"

#include "base/utf8.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

const char *nidus_code_name(int code)
{
    static const char *const names[] = {
        [NIDUS_OK] = "ok",
        [NIDUS_INVALID] = "invalid",
        [NIDUS_NOT_FOUND] = "not_found",
        [NIDUS_CONFLICT] = "conflict",
        [NIDUS_READ_ONLY] = "read_only",
        [NIDUS_TOO_LARGE] = "too_large",
        [NIDUS_BUSY] = "busy",
        [NIDUS_TIMEOUT] = "timeout",
        [NIDUS_NO_SPACE] = "no_space",
        [NIDUS_CORRUPT] = "corrupt",
        [NIDUS_IO] = "io",
        [NIDUS_LOCKED] = "locked",
    };
    return code >= 0 && code <= NIDUS_LOCKED ? names[code] : names[NIDUS_IO];
}

/* A message that was cut to fit may end inside a character. */
static void trim_partial_character(nidus_error *err)
{
    err->message[utf8_valid_prefix(err->message, strlen(err->message))] = '\0';
}

void error_format(nidus_error *err, int code, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(err->message, sizeof err->message, format, arguments);
    va_end(arguments);
    err->code = code;
    trim_partial_character(err);
}

PRINTF_LIKE(3, 0)
static void put_before(nidus_error *err, const char *separator, const char *format,
                       va_list arguments)
{
    char place[sizeof err->message];
    (void)vsnprintf(place, sizeof place, format, arguments);
    const nidus_error cause = *err;
    error_format(err, cause.code, "%s%s%s", place, separator, cause.message);
}

void error_prefix(nidus_error *err, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    put_before(err, ": ", format, arguments);
    va_end(arguments);
}

void error_prepend(nidus_error *err, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    put_before(err, "", format, arguments);
    va_end(arguments);
}

void error_format_system(nidus_error *err, int number, const char *action, const char *file)
{
    const bool full = number == ENOSPC || number == EDQUOT || number == EFBIG || number == ENOMEM;
    char reason[128];
    error_format(err, full ? NIDUS_NO_SPACE : NIDUS_IO, "cannot %s %s: %s", action, file,
                 strerror_r(number, reason, sizeof reason));
}

struct quoted quote(nidus_bytes bytes)
{
    enum { CLOSING_ROOM = sizeof "\\xff...\"" };
    struct quoted quoted = {"\""};
    const uint8_t *in = bytes.data;
    size_t used = 1;
    size_t at = 0;
    while (at < bytes.size && used + CLOSING_ROOM <= sizeof quoted.text) {
        uint32_t character = 0;
        size_t width = utf8_decode(in + at, bytes.size - at, &character);
        if (width == 0 || utf8_is_control(character)) {
            width = 1;
            used += (size_t)snprintf(quoted.text + used, sizeof "\\xff", "\\x%02x", in[at]);
        } else {
            if (character == '"' || character == '\\')
                quoted.text[used++] = '\\';
            memcpy(quoted.text + used, in + at, width);
            used += width;
        }
        at += width;
    }
    (void)snprintf(quoted.text + used, sizeof quoted.text - used, "%s\"",
                   at < bytes.size ? "..." : "");
    return quoted;
}
