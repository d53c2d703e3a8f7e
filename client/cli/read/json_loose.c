#include "client/cli/read/json_loose.h"

#include <stdio.h>
#include <string.h>

#define NOT_A_NUMBER "NaN"

size_t json_string_end(struct text text, size_t at)
{
    for (at++; at < text.size && text.data[at] != '"'; at++)
        at += text.data[at] == '\\';
    return at < text.size ? at : text.size;
}

/* Line ends stay, so that a later fault keeps its place. */
static void blank_out(char *text, size_t start, size_t end)
{
    for (; start < end; start++) {
        if (text[start] != '\n' && text[start] != '\r')
            text[start] = ' ';
    }
}

/* The member goes with the comma after it, or if it is the last with the one before. */
static void remove_member(char *copy, size_t size, size_t start, size_t end)
{
    const struct text rest = text_trim_start((struct text){copy + end, size - end});
    const struct text before = text_trim((struct text){copy, start});
    if (text_starts_with(rest, ","))
        end = (size_t)(rest.data - copy) + 1;
    else if (before.size > 0 && before.data[before.size - 1] == ',')
        start = (size_t)(before.data - copy) + before.size - 1;
    blank_out(copy, start, end);
}

/* Returns where a number that is not finite has to stay, or the size if none does. */
static size_t remove_missing(char *copy, size_t size)
{
    const struct text text = {copy, size};
    size_t key = 0;
    char previous = '\0';
    for (size_t at = 0; at < size; at++) {
        const struct text rest = text_from(text, at);
        if (copy[at] == '"') {
            key = at;
            at = json_string_end(text, at);
        } else if (previous == ':' && text_starts_with(rest, NOT_A_NUMBER)) {
            remove_member(copy, size, key, at + strlen(NOT_A_NUMBER));
            previous = '\0';
        } else if (text_starts_with(rest, NOT_A_NUMBER) || text_starts_with(rest, "Infinity")) {
            return at;
        }
        if (at < size && (uint8_t)copy[at] > ' ')
            previous = copy[at];
    }
    return size;
}

bool json_read_loosely(struct text text, enum json_place place, struct sink *out,
                       struct json_error *err)
{
    if (json_read(text.data, text.size, place, out, err))
        return true;
    struct sink copy = {0};
    sink_append(&copy, text.data, text.size);
    if (copy.failed || copy.size == 0)
        return false;
    const size_t fault = remove_missing((char *)copy.data, copy.size);
    const bool is_read = json_read((char *)copy.data, copy.size, place, out, err);
    if (!is_read && fault < copy.size && fault <= err->offset)
        (void)snprintf(err->message, sizeof err->message, "%s cannot be stored; numbers are finite",
                       copy.data[fault] == 'N' ? "NaN in a list" : "Infinity");
    sink_free(&copy);
    return is_read;
}
