#include "client/cli/read/python_literal.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WIDE_DIGITS = 8, FIRST_WIDE = 0x10000, LAST_WIDE = 0x10ffff };

static const char *const constants[][2] = {
    {"None", "null"}, {"True", "true"}, {"False", "false"}, {"nan", "NaN"}};
static const char *const escapes[][2] = {{"\\'", "'"}, {"\\x", "\\u00"}, {"\\\\", "\\\\"}};

#define RESPELL(text, table, out) respell(text, table, sizeof(table) / sizeof *(table), out)

/* These give how much of the text they have taken. */
static size_t respell(struct text text, const char *const (*pairs)[2], size_t count,
                      struct sink *out)
{
    for (size_t i = 0; i < count; i++) {
        if (text_starts_with(text, pairs[i][0])) {
            sink_append(out, pairs[i][1], strlen(pairs[i][1]));
            return strlen(pairs[i][0]);
        }
    }
    sink_append(out, text.data, 1);
    return 1;
}

/* \U000f0000 becomes a pair of surrogates. */
static size_t take_wide_escape(struct text text, struct sink *out)
{
    char digits[WIDE_DIGITS + 1] = "";
    if (!text_starts_with(text, "\\U") || text.size < strlen("\\U") + WIDE_DIGITS)
        return 0;
    memcpy(digits, text.data + strlen("\\U"), WIDE_DIGITS);
    char *end;
    const unsigned long code = strtoul(digits, &end, 16);
    if (*end != '\0' || code < FIRST_WIDE || code > LAST_WIDE)
        return 0;
    char pair[sizeof "\\ud800\\udc00"];
    (void)snprintf(pair, sizeof pair, "\\u%04lx\\u%04lx", 0xd800 | ((code - FIRST_WIDE) >> 10),
                   0xdc00 | (code & 0x3ff));
    sink_append(out, pair, strlen(pair));
    return strlen("\\U") + WIDE_DIGITS;
}

static size_t take_string(struct text text, struct sink *out)
{
    size_t at = 1;
    sink_append(out, "\"", 1);
    while (at < text.size && text.data[at] != text.data[0]) {
        if (text.data[at] == '"')
            sink_append(out, "\\", 1);
        const size_t wide = take_wide_escape(text_from(text, at), out);
        at += wide > 0 ? wide : RESPELL(text_from(text, at), escapes, out);
    }
    if (at == text.size)
        return at;
    sink_append(out, "\"", 1);
    return at + 1;
}

void python_literal_to_json(struct text text, struct sink *out)
{
    while (text.size > 0) {
        const bool is_string = text.data[0] == '\'' || text.data[0] == '"';
        text = text_from(text, is_string ? take_string(text, out) : RESPELL(text, constants, out));
    }
}
