#include "client/cli/read/source.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SIGNATURE_BYTES = 64, MESSAGE_BYTES = 1024 };

static const struct format *const formats[] = {&jsonl_format, &json_format, &csv_format,
                                               &tsv_format,   &npy_format,  &fvecs_format,
                                               &bvecs_format, NULL};

/* Files that people try, and what to do with each. */
static const struct {
    const char *signature;
    const char *advice;
} foreign[] = {
    {"\x1f\x8b", "is compressed; pipe it through zcat"},
    {"\x28\xb5\x2f\xfd", "is compressed; pipe it through zstdcat"},
    {"PK\3\4", "is a zip file, as .xlsx and .npz are; save the sheet as CSV, or the array as .npy"},
    {"PAR1\x15", "is Parquet; save it as JSON Lines"},
};

const struct format *format_find(const char *name)
{
    const struct format *const *format = formats;
    while (*format != NULL && strcmp((*format)->name, name) != 0)
        format++;
    return *format;
}

const struct format *format_of_path(const char *path)
{
    const char *dot = strrchr(path, '.');
    for (const struct format *const *format = formats; dot != NULL && *format != NULL; format++) {
        for (const char *const *known = (*format)->extensions; *known != NULL; known++) {
            if (strcasecmp(dot, *known) == 0)
                return *format;
        }
    }
    return NULL;
}

/* The first character decides, whatever the encoding. */
static const struct format *format_of_start(struct text start)
{
    if (text_starts_with(start, NPY_MAGIC))
        return &npy_format;
    size_t at = 0;
    while (at < start.size && strchr(" \t\r\n\xff\xfe" BYTE_ORDER_MARK, start.data[at]) != NULL)
        at++;
    if (at == start.size || start.data[at] == '{' || start.data[at] == '[')
        return &jsonl_format;
    for (; at < start.size; at++) {
        if ((uint8_t)start.data[at] < ' ' && strchr("\t\r\n", start.data[at]) == NULL)
            return NULL;
    }
    return &csv_format;
}

static enum status choose_format(struct source *source, const char *path, struct text start)
{
    const struct format *given = source->reading->format;
    source->format = given != NULL ? given : format_of_path(path);
    source->is_guessed = source->format == NULL;
    for (size_t i = 0; i < sizeof foreign / sizeof *foreign; i++) {
        if (text_starts_with(start, foreign[i].signature))
            return cli_fail(STATUS_BAD_INPUT, "%s %s", source->input.name, foreign[i].advice);
    }
    if (source->is_guessed)
        source->format = format_of_start(start);
    return source->format != NULL ? STATUS_OK : source_ask_for_format(source);
}

enum status source_open(struct source *source, const char *path, const struct reading *reading)
{
    *source = (struct source){.reading = reading, .decimal_mark = reading->decimal_mark};
    struct text start;
    enum status status = input_open(&source->input, path);
    if (status == STATUS_OK)
        status = input_peek(&source->input, SIGNATURE_BYTES, &start);
    return status != STATUS_OK ? status : choose_format(source, path, start);
}

void source_close(struct source *source)
{
    if (source->state != NULL && source->format->end != NULL)
        source->format->end(source);
    free(source->state);
    input_close(&source->input);
    sink_free(&source->item);
}

static enum status begin(struct source *source)
{
    source->state = calloc(1, source->format->state_size);
    if (source->state == NULL)
        return cli_no_memory();
    return source->format->begin != NULL ? source->format->begin(source) : STATUS_OK;
}

enum status source_next(struct source *source)
{
    enum status status = source->state == NULL ? begin(source) : STATUS_OK;
    source->items += source->item.size > 0;
    source->item.size = 0;
    source->position = source->items;
    if (status == STATUS_OK)
        status = source->format->next(source);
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
