#include "client/cli/read/csv_record.h"

#include <string.h>

static bool ends_cell(struct text text, size_t at, char delimiter)
{
    return at == text.size || text.data[at] == delimiter || text.data[at] == '\n' ||
           text.data[at] == '\r';
}

static size_t after_spaces(struct text text, size_t at, char delimiter)
{
    while (!ends_cell(text, at, delimiter) && text.data[at] == ' ')
        at++;
    return at;
}

/* `*at` is the opening quote, and becomes the end of the cell. */
static enum csv_outcome take_quoted(struct sink *out, struct text text, size_t *at, char delimiter)
{
    for (;;) {
        const char *start = text.data + *at + 1;
        const char *quote = memchr(start, '"', text.size - *at - 1);
        if (quote == NULL) {
            *at = text.size;
            return CSV_OPEN_QUOTE;
        }
        *at = (size_t)(quote + 1 - text.data);
        const bool is_doubled = *at < text.size && text.data[*at] == '"';
        sink_append(out, start, (size_t)(quote - start) + is_doubled);
        if (!is_doubled)
            break;
    }
    *at = after_spaces(text, *at, delimiter);
    return ends_cell(text, *at, delimiter) ? CSV_WHOLE : CSV_AFTER_QUOTE;
}

static enum csv_outcome take_cell(struct csv_record *record, struct text text, size_t *at,
                                  char delimiter)
{
    struct sink *out = &record->bytes;
    const size_t start = *at;
    *at = after_spaces(text, start, delimiter);
    if (*at < text.size && text.data[*at] == '"' && !record->quotes_are_text)
        return take_quoted(out, text, at, delimiter);
    while (!ends_cell(text, *at, delimiter))
        (*at)++;
    sink_append(out, text.data + start, *at - start);
    return CSV_WHOLE;
}

enum csv_outcome csv_record_split(struct csv_record *record, struct text text, bool is_all,
                                  char delimiter, size_t *length)
{
    record->bytes.size = record->ends.size = record->width = 0;
    size_t at = text_starts_with(text, BYTE_ORDER_MARK) ? strlen(BYTE_ORDER_MARK) : 0;
    enum csv_outcome outcome;
    for (;; at++) {
        outcome = take_cell(record, text, &at, delimiter);
        sink_append(&record->ends, &record->bytes.size, sizeof(size_t));
        record->width = record->ends.size / sizeof(size_t);
        if (outcome != CSV_WHOLE || at == text.size || text.data[at] != delimiter)
            break;
    }
    /* One byte more, since LF may follow a CR. */
    if (!is_all && at + 1 >= text.size)
        return CSV_UNFINISHED;
    *length = at + (at < text.size) + text_starts_with(text_from(text, at), "\r\n");
    return outcome;
}

void csv_record_free(struct csv_record *record)
{
    sink_free(&record->bytes);
    sink_free(&record->ends);
}

struct text csv_record_cell(const struct csv_record *record, size_t index)
{
    const size_t *ends = (const size_t *)record->ends.data;
    if (index >= record->width || record->bytes.size == 0)
        return text_of("");
    const size_t start = index > 0 ? ends[index - 1] : 0;
    return (struct text){(const char *)record->bytes.data + start, ends[index] - start};
}

size_t csv_record_filled(const struct csv_record *record)
{
    size_t count = 0;
    for (size_t i = 0; i < record->width; i++)
        count += text_trim_start(csv_record_cell(record, i)).size > 0;
    return count;
}
