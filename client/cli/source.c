#include "client/cli/source.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIGNATURE_BYTES = 64, MESSAGE_BYTES = 1024 };

static const struct format *const formats[] = {&jsonl_format, &fvecs_format, &npy_format, NULL};

const struct format *format_find(const char *name)
{
    const struct format *const *format = formats;
    while (*format != NULL && strcmp((*format)->name, name) != 0)
        format++;
    return *format;
}

static const struct format *guess_format(const char *path, struct text start)
{
    const char *dot = strrchr(path, '.');
    for (const struct format *const *format = formats; dot != NULL && *format != NULL; format++) {
        for (const char *const *known = (*format)->extensions; *known != NULL; known++) {
            if (strcasecmp(dot, *known) == 0)
                return *format;
        }
    }
    start = text_trim_start(start);
    for (const struct format *const *format = formats; *format != NULL; format++) {
        if ((*format)->signature != NULL && text_starts_with(start, (*format)->signature))
            return *format;
    }
    return start.size == 0 ? &jsonl_format : NULL;
}

enum status source_open(struct source *source, const char *path, const struct format *format)
{
    *source = (struct source){0};
    struct text start;
    enum status status = input_open(&source->input, path);
    if (status == STATUS_OK)
        status = input_peek(&source->input, SIGNATURE_BYTES, &start);
    if (status != STATUS_OK)
        return status;

    source->format = format != NULL ? format : guess_format(path, start);
    if (source->format == NULL || source->format->begin == NULL)
        return STATUS_OK;
    return source->format->begin(source);
}

void source_close(struct source *source)
{
    input_close(&source->input);
    sink_free(&source->item);
    free(source->state);
}

enum status source_next(struct source *source)
{
    source->items += source->item.size > 0;
    source->item.size = 0;
    source->position = source->items;
    const enum status status = source->format->next(source);
    return status == STATUS_OK && source->item.failed ? cli_no_memory() : status;
}

struct place source_place(const struct source *source)
{
    return (struct place){source->input.name, source->format->is_matrix, source->position};
}

void place_say(struct place place, const char *format, ...)
{
    char message[MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    cli_say("%s:%s%" PRIu64 ": %s", place.file, place.is_row ? " row " : "", place.position,
            message);
}

void source_pack_numbers(const struct source *source, struct sink *out)
{
    const float *row = (const float *)source->item.data;
    const size_t dim = source->item.size / sizeof *row;
    pack_list(out, dim);
    for (size_t i = 0; i < dim; i++)
        pack_double(out, row[i]);
}
