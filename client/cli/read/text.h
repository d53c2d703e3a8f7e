/* A run of text that is not terminated. */
#ifndef NIDUS_CLI_READ_TEXT_H
#define NIDUS_CLI_READ_TEXT_H

#include <stdbool.h>
#include <stddef.h>

#define BYTE_ORDER_MARK "\xef\xbb\xbf"

/* For printf: "%.*s", SHOWN(text). A long one is cut. */
#define SHOWN(text) (int)((text).size < 60 ? (text).size : 60), (text).data

struct text {
    const char *data;
    size_t size;
};

struct text text_of(const char *string);
struct text text_from(struct text text, size_t offset);
bool text_starts_with(struct text text, const char *prefix);
bool text_equals(struct text a, struct text b);
bool text_is(struct text text, const char *string);
bool text_is_in_any_case(struct text text, const char *string);

/* Whether it is one of the strings, which end with NULL. */
bool text_is_among(struct text text, const char *const *strings);

/* Without white space, no-break spaces and byte-order marks at its start, or at both ends. */
struct text text_trim_start(struct text text);
struct text text_trim(struct text text);

#endif
