/* JSON as Python writes it, with NaN for a value that is missing. */
#ifndef NIDUS_CLI_READ_JSON_LOOSE_H
#define NIDUS_CLI_READ_JSON_LOOSE_H

#include "client/cli/read/text.h"
#include "proto/json.h"

/* Like json_read, but a member whose value is NaN is left out. */
bool json_read_loosely(struct text text, enum json_place place, struct sink *out,
                       struct json_error *err);

/* Where the string that opens at `at` has its closing quote, or the text's size if it has none. */
size_t json_string_end(struct text text, size_t at);

#endif
