#include "client/cli/input.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <unistd.h>

enum {
    READ_BYTES = 256 << 10,
    MOST_TEXT_MIB = 256, /* room for the largest record, even though JSON is longer */
    MOST_TEXT_BYTES = MOST_TEXT_MIB << 20
};

static const char byte_order_mark[] = "\xef\xbb\xbf";

bool text_starts_with(struct text text, const char *prefix)
{
    return text.size >= strlen(prefix) && memcmp(text.data, prefix, strlen(prefix)) == 0;
}

static struct text text_from(struct text text, size_t offset)
{
    return (struct text){text.data + offset, text.size - offset};
}

struct text text_trim_start(struct text text)
{
    if (text_starts_with(text, byte_order_mark))
        text = text_from(text, strlen(byte_order_mark));
    while (text.size > 0 && text.data[0] != '\0' && strchr(" \t\r\n", text.data[0]) != NULL)
        text = text_from(text, 1);
    return text;
}

enum status input_open(struct input *input, const char *path)
{
    const bool standard = strcmp(path, "-") == 0;
    *input = (struct input){.name = standard ? "standard input" : path};
    input->fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    if (input->fd < 0)
        return cli_fail(STATUS_BAD_INPUT, "%s: %s", input->name, strerror(errno));
    return sink_reserve(&input->buffer, READ_BYTES) != NULL ? STATUS_OK : cli_no_memory();
}

void input_close(struct input *input)
{
    if (input->fd >= 0)
        close(input->fd);
    sink_free(&input->buffer);
}

static struct text unread(const struct input *input)
{
    return text_from((struct text){(char *)input->buffer.data, input->buffer.size}, input->at);
}

static enum status read_more(struct input *input)
{
    struct sink *buffer = &input->buffer;
    if (input->at > 0) {
        buffer->size -= input->at;
        memmove(buffer->data, buffer->data + input->at, buffer->size);
        input->at = 0;
    }
    uint8_t *room = sink_reserve(buffer, READ_BYTES);
    if (room == NULL)
        return cli_no_memory();

    const ssize_t count = TEMP_FAILURE_RETRY(read(input->fd, room, READ_BYTES));
    if (count < 0)
        return cli_fail(STATUS_BAD_INPUT, "%s: %s", input->name, strerror(errno));
    buffer->size += (size_t)count;
    input->ended = count == 0;
    return STATUS_OK;
}

enum status input_peek(struct input *input, size_t size, struct text *out)
{
    enum status status = STATUS_OK;
    while (status == STATUS_OK && unread(input).size < size && !input->ended)
        status = read_more(input);
    *out = unread(input);
    if (out->size > size)
        out->size = size;
    return status;
}

enum status input_take(struct input *input, size_t size, struct text *out)
{
    const enum status status = input_peek(input, size, out);
    input->at += out->size;
    return status;
}

/* Any UTF-16 or UTF-32 text of ours has an ASCII character, and so a NUL, near its start. */
static enum status check_encoding(const struct input *input, struct text text)
{
    enum { TELLING_BYTES = 4 };
    const bool marked = text_starts_with(text, "\xff\xfe") || text_starts_with(text, "\xfe\xff");
    if (marked || memchr(text.data, '\0', text.size < TELLING_BYTES ? text.size : TELLING_BYTES))
        return cli_fail(STATUS_BAD_INPUT,
                        "%s:%" PRIu64 ": this is not UTF-8 text; if it is UTF-16, convert it with: "
                        "iconv -f UTF-16 -t UTF-8",
                        input->name, input->line);
    return STATUS_OK;
}

static enum status take_line(struct input *input, struct text *out)
{
    input->line++;
    for (size_t searched = 0;;) {
        *out = unread(input);
        const char *end = memchr(out->data + searched, '\n', out->size - searched);
        if (end != NULL || input->ended) {
            out->size = end != NULL ? (size_t)(end - out->data) : out->size;
            input->at += out->size + (end != NULL);
            return check_encoding(input, *out);
        }
        if (out->size > MOST_TEXT_BYTES)
            return cli_fail(STATUS_BAD_INPUT, "%s:%" PRIu64 ": the line is longer than %d MiB",
                            input->name, input->line, MOST_TEXT_MIB);
        searched = out->size;
        const enum status status = read_more(input);
        if (status != STATUS_OK)
            return status;
    }
}

enum status input_line(struct input *input, struct text *out)
{
    while (!input->ended || unread(input).size > 0) {
        const enum status status = take_line(input, out);
        if (status != STATUS_OK)
            return status;
        /* On any line, because files that each had one get joined with cat. */
        if (text_starts_with(*out, byte_order_mark))
            *out = text_from(*out, strlen(byte_order_mark));
        if (out->size > 0 && out->data[out->size - 1] == '\r')
            out->size--;
        if (text_trim_start(*out).size > 0)
            return STATUS_OK;
    }
    *out = (struct text){0};
    return STATUS_OK;
}

enum status input_rest(struct input *input, struct text *out)
{
    input->line++;
    const enum status status = input_take(input, MOST_TEXT_BYTES + 1, out);
    if (status != STATUS_OK)
        return status;
    if (out->size > MOST_TEXT_BYTES)
        return cli_fail(STATUS_BAD_INPUT, "%s is longer than %d MiB", input->name, MOST_TEXT_MIB);
    *out = text_trim_start(*out);
    return check_encoding(input, *out);
}
