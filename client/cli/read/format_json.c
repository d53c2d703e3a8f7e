/* JSON: an object on each line; or an array of objects; or objects one after another, on any number
 * of lines. Which it is shows at the start, whatever the file is called. */
#include "client/cli/read/json_loose.h"
#include "client/cli/read/source.h"

#include <string.h>

enum layout { ON_LINES, ONE_AFTER_ANOTHER, IN_ARRAY, AFTER_ARRAY };

struct json_file {
    enum layout layout;
};

/* Afterwards something else is unread, or the input has ended. A CR at the end of what has been
 * read waits for the LF that may follow. */
static enum status pass_blanks(struct source *source)
{
    struct input *input = &source->input;
    while (text_trim_start(input_unread(input)).size == 0 && !input->ended) {
        const enum status status = input_more(input);
        if (status != STATUS_OK)
            return status;
    }
    const struct text unread = input_unread(input);
    input_pass(input, unread.size - text_trim_start(unread).size);
    source->position = input->lines + 1;
    return STATUS_OK;
}

static enum status pass_if(struct source *source, const char *mark, bool *found)
{
    const enum status status = pass_blanks(source);
    *found = status == STATUS_OK && text_starts_with(input_unread(&source->input), mark);
    if (*found)
        input_pass(&source->input, strlen(mark));
    return *found ? pass_blanks(source) : status;
}

/* These two give 0 if the end is not in the text. */
static size_t line_length(struct text text)
{
    const char *end = memchr(text.data, '\n', text.size);
    const char *earlier =
        memchr(text.data, '\r', end != NULL ? (size_t)(end - text.data) : text.size);
    end = earlier != NULL ? earlier : end;
    return end != NULL ? (size_t)(end - text.data) : 0;
}

static size_t object_length(struct text text)
{
    size_t depth = 0;
    for (size_t at = 0; at < text.size; at++) {
        if (text.data[at] == '"')
            at = json_string_end(text, at);
        else if (text.data[at] == '{')
            depth++;
        else if (text.data[at] == '}' && --depth == 0)
            return at + 1;
    }
    return 0;
}

static enum status find_end(struct input *input, size_t (*length)(struct text), struct text *out)
{
    for (;;) {
        *out = input_unread(input);
        const size_t size = length(*out);
        out->size = size > 0 ? size : out->size;
        if (size > 0 || input->ended)
            return STATUS_OK;
        const enum status status = input_more(input);
        if (status != STATUS_OK)
            return status;
    }
}

static enum status begin(struct source *source)
{
    struct json_file *file = source->state;
    bool is_array = false;
    struct text first = {0};
    enum status status = input_as_text(&source->input, source->reading->encoding);
    if (status == STATUS_OK)
        status = pass_if(source, "[", &is_array);
    if (status == STATUS_OK && !is_array && source->format == &jsonl_format)
        status = find_end(&source->input, line_length, &first);
    if (is_array)
        file->layout = IN_ARRAY;
    else if (source->format != &jsonl_format || text_is(text_trim(first), "{"))
        file->layout = ONE_AFTER_ANOTHER;
    return status;
}

/* Leaves the next object unread, or nothing if there is none. */
static enum status pass_separator(struct source *source)
{
    struct json_file *file = source->state;
    if (file->layout != IN_ARRAY)
        return pass_blanks(source);
    bool has_comma = source->items == 0;
    bool is_closed = false;
    enum status status = has_comma ? STATUS_OK : pass_if(source, ",", &has_comma);
    if (status == STATUS_OK)
        status = pass_if(source, "]", &is_closed);
    const bool has_more = input_unread(&source->input).size > 0;
    if (status != STATUS_OK)
        return status;
    if (is_closed) {
        file->layout = AFTER_ARRAY;
        return has_more ? source_fail(source, "more follows the end of the array") : STATUS_OK;
    }
    if (!has_more)
        return source_fail(source, "the file is cut short before the array's ]");
    return has_comma ? STATUS_OK : source_fail(source, "a comma is missing between two records");
}

static enum status next(struct source *source)
{
    const struct json_file *file = source->state;
    struct input *input = &source->input;
    enum status status = pass_separator(source);
    if (status != STATUS_OK || input_unread(input).size == 0)
        return status;
    if (!text_starts_with(input_unread(input), "{"))
        return source_fail(source, "not a JSON object; each record must be one");

    struct text object;
    struct json_error err;
    status = find_end(input, file->layout == ON_LINES ? line_length : object_length, &object);
    if (status != STATUS_OK)
        return status;
    const bool is_read = json_read_loosely(object, JSON_PROTOCOL, &source->item, &err);
    const bool is_last = input->ended && object.size == input_unread(input).size;
    if (is_read) {
        source->raw = (struct text){(char *)source->item.data, source->item.size};
        input_pass(input, object.size);
        return STATUS_OK;
    }
    input_pass(input, err.offset < object.size ? err.offset : object.size);
    source->position = input->lines + 1;
    if (is_last && object_length(object) == 0)
        return source_fail(source, "bad JSON: the file is cut short inside this record");
    return source_fail(source, "bad JSON near byte %zu of the record: %s", err.offset, err.message);
}

const struct format jsonl_format = {
    .name = "jsonl",
    .extensions = {".jsonl", ".ndjson"},
    .state_size = sizeof(struct json_file),
    .begin = begin,
    .next = next,
};

const struct format json_format = {
    .name = "json",
    .extensions = {".json"},
    .state_size = sizeof(struct json_file),
    .begin = begin,
    .next = next,
};
