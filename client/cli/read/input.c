#include "client/cli/read/input.h"

#include "client/cli/interrupt.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum {
    READ_BYTES = 256 << 10,
    TELLING_BYTES = 4,
    LONGEST_HEADER = 16 << 10,
    MOST_TEXT_MIB = 256, /* room for the largest record, even though JSON is longer */
    MOST_TEXT_BYTES = MOST_TEXT_MIB << 20
};

static enum status fail_by_errno(const struct input *input)
{
    return cli_fail(STATUS_BAD_INPUT, "%s: %s", input->name, strerror(errno));
}

enum status input_open(struct input *input, const char *path)
{
    const bool standard = strcmp(path, "-") == 0;
    *input = (struct input){.name = standard ? "standard input" : path, .origin = -1};
    input->fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);
    struct stat status;
    if (input->fd < 0 || fstat(input->fd, &status) != 0)
        return fail_by_errno(input);
    input->is_named_file = S_ISREG(status.st_mode) && !standard;
    if (S_ISREG(status.st_mode) && (input->origin = lseek(input->fd, 0, SEEK_CUR)) >= 0 &&
        status.st_size > input->origin)
        input->size = (uint64_t)(status.st_size - input->origin);
    return sink_reserve(&input->buffer, READ_BYTES) != NULL ? STATUS_OK : cli_no_memory();
}

void input_close(struct input *input)
{
    if (input->fd >= 0)
        close(input->fd);
    decoder_close(&input->decoder);
    sink_free(&input->buffer);
    sink_free(&input->raw);
}

struct text input_unread(const struct input *input)
{
    return text_from((struct text){(char *)input->buffer.data, input->buffer.size}, input->at);
}

static void drop_start(struct sink *sink, size_t size)
{
    sink->size -= size;
    if (size > 0)
        memmove(sink->data, sink->data + size, sink->size);
}

static enum status read_into(struct input *input, struct sink *sink, bool *at_end)
{
    uint8_t *room = sink_reserve(sink, READ_BYTES);
    if (room == NULL)
        return cli_no_memory();
    ssize_t count = -1;
    while (!interrupt_is_pending() && (count = read(input->fd, room, READ_BYTES)) < 0 &&
           errno == EINTR)
        continue;
    if (interrupt_is_pending())
        return cli_fail(STATUS_FAILED, "%s: interrupted", input->name);
    if (count < 0)
        return fail_by_errno(input);
    sink->size += (size_t)count;
    input->read += (size_t)count;
    *at_end = count == 0;
    return STATUS_OK;
}

static enum status decode(struct input *input, bool at_end)
{
    const struct text raw = {(char *)input->raw.data, input->raw.size};
    drop_start(&input->raw, decoder_run(&input->decoder, raw, at_end, &input->buffer));
    input->ended = at_end && input->decoder.problem == NULL;
    return input->buffer.failed ? cli_no_memory() : STATUS_OK;
}

/* A problem is reported only when the text before it is not enough. */
static enum status read_more(struct input *input)
{
    if (input->decoder.problem != NULL) {
        input_pass(input, input_unread(input).size);
        return cli_fail(STATUS_BAD_INPUT, "%s:%" PRIu64 ": %s", input->name, input->lines + 1,
                        input->decoder.problem);
    }
    /* A header stays, for input_make_seekable. */
    if (input->at > LONGEST_HEADER) {
        drop_start(&input->buffer, input->at);
        input->at = 0;
    }
    if (!input->is_text)
        return read_into(input, &input->buffer, &input->ended);
    bool at_end = false;
    const enum status status = read_into(input, &input->raw, &at_end);
    return status != STATUS_OK ? status : decode(input, at_end);
}

enum status input_peek(struct input *input, size_t size, struct text *out)
{
    enum status status = STATUS_OK;
    while (status == STATUS_OK && input_unread(input).size < size && !input->ended)
        status = read_more(input);
    *out = input_unread(input);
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

static bool write_all(int fd, const struct sink *sink)
{
    for (size_t done = 0; done < sink->size;) {
        const ssize_t count = TEMP_FAILURE_RETRY(write(fd, sink->data + done, sink->size - done));
        if (count < 0)
            return false;
        done += (size_t)count;
    }
    return true;
}

static int open_nameless(const char *directory)
{
    char *path = NULL;
    if (asprintf(&path, "%s/nidus-XXXXXX", directory) < 0)
        return -1;
    const int fd = mkostemp(path, O_CLOEXEC);
    if (fd >= 0)
        unlink(path);
    free(path);
    return fd;
}

enum status input_make_seekable(struct input *input)
{
    if (input->origin >= 0)
        return STATUS_OK;
    const char *chosen = getenv("TMPDIR");
    const char *directory = chosen != NULL && chosen[0] != '\0' ? chosen : "/var/tmp";
    const int fd = open_nameless(directory);
    enum status status = STATUS_OK;
    bool written = fd >= 0;
    while (status == STATUS_OK && written && (written = write_all(fd, &input->buffer)) &&
           !input->ended) {
        input->buffer.size = input->at = 0;
        status = read_more(input);
    }
    if (!written || lseek(fd, 0, SEEK_SET) != 0)
        status = cli_fail(STATUS_FAILED, "cannot keep a copy of %s in %s: %s", input->name,
                          directory, strerror(errno));
    close(input->fd);
    *input = (struct input){input->name, fd, .size = input->read, .buffer = input->buffer};
    input->buffer.size = 0;
    return status;
}

enum status input_as_text(struct input *input, const char *encoding)
{
    struct text start;
    const enum status status = input_peek(input, TELLING_BYTES, &start);
    if (status != STATUS_OK)
        return status;
    if (!decoder_open(&input->decoder, encoding, start))
        return cli_fail(STATUS_USAGE, "%s: this system does not know the encoding %s", input->name,
                        encoding != NULL ? encoding : "UTF-16");
    input->is_text = true;
    input->encoding = encoding;
    sink_append(&input->raw, input->buffer.data, input->buffer.size);
    input->buffer.size = 0;
    return input->raw.failed ? cli_no_memory() : decode(input, input->ended);
}

enum status input_rewind(struct input *input)
{
    if (lseek(input->fd, input->origin, SEEK_SET) < 0)
        return fail_by_errno(input);
    decoder_close(&input->decoder);
    input->buffer.size = input->raw.size = input->at = input->read = input->lines = 0;
    input->ended = input->is_text = false;
    return input_as_text(input, input->encoding);
}

enum status input_more(struct input *input)
{
    const size_t before = input_unread(input).size;
    if (before > MOST_TEXT_BYTES)
        return cli_fail(STATUS_BAD_INPUT,
                        "%s:%" PRIu64 ": what starts here has not ended after %d MiB; is a quote "
                        "or a bracket left open?",
                        input->name, input->lines + 1, MOST_TEXT_MIB);
    const size_t wanted = before < MOST_TEXT_BYTES / 2 ? 2 * before : MOST_TEXT_BYTES;
    enum status status = read_more(input);
    while (status == STATUS_OK && !input->ended && input->decoder.problem == NULL &&
           input_unread(input).size <= wanted)
        status = read_more(input);
    return status;
}

void input_pass(struct input *input, size_t size)
{
    const struct text unread = input_unread(input);
    const char *end = unread.data + size;
    for (const char *at = unread.data; (at = memchr(at, '\n', (size_t)(end - at))) != NULL; at++)
        input->lines++;
    for (const char *at = unread.data; (at = memchr(at, '\r', (size_t)(end - at))) != NULL; at++)
        input->lines += at + 1 == unread.data + unread.size || at[1] != '\n';
    input->at += size;
}

enum status input_rest(struct input *input, struct text *out)
{
    enum status status = input_as_text(input, NULL);
    while (status == STATUS_OK && !input->ended)
        status = input_more(input);
    *out = text_trim_start(input_unread(input));
    return status;
}
