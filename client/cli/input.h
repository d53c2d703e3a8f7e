/* A file or standard input, read once from start to end. This is the one place that knows about
 * line ends and byte-order marks. What a call hands out lasts until the next call. */
#ifndef NIDUS_CLI_INPUT_H
#define NIDUS_CLI_INPUT_H

#include "client/cli/cli.h"

struct input {
    const char *name; /* for messages */
    int fd;
    struct sink buffer;
    size_t at; /* the first byte of `buffer` that has not been handed out */
    bool ended;
    uint64_t line; /* the last one handed out, counted from 1 */
};

struct text {
    const char *data;
    size_t size;
};

/* "-" is standard input. Close it even if this fails. */
enum status input_open(struct input *input, const char *path);
void input_close(struct input *input);

/* Each gives the next `size` bytes, or fewer at the end. Peeking leaves them to be read again. */
enum status input_peek(struct input *input, size_t size, struct text *out);
enum status input_take(struct input *input, size_t size, struct text *out);

/* The next line that is not blank, without its end; at the end of the input `data` is NULL. */
enum status input_line(struct input *input, struct text *out);

/* All that is left, as text. */
enum status input_rest(struct input *input, struct text *out);

bool text_starts_with(struct text text, const char *prefix);

/* Without a UTF-8 byte-order mark and white space at its start. */
struct text text_trim_start(struct text text);

#endif
