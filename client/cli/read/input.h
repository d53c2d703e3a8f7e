/* A file or standard input, read from start to end, as bytes or as text. What a call hands out
 * lasts until the next call. */
#ifndef NIDUS_CLI_READ_INPUT_H
#define NIDUS_CLI_READ_INPUT_H

#include "client/cli/cli.h"
#include "client/cli/read/decoder.h"

#include <sys/types.h>

struct input {
    const char *name; /* for messages */
    int fd;
    bool is_named_file; /* and so can be opened again */
    off_t origin;       /* where it began in a regular file; -1 in anything else */
    uint64_t size;      /* of a regular file, from there */
    uint64_t read;      /* bytes so far */
    struct sink buffer;
    size_t at;  /* the first byte of `buffer` that has not been handed out */
    bool ended; /* all the rest is in `buffer` */

    bool is_text;
    const char *encoding;
    struct decoder decoder;
    struct sink raw; /* not yet decoded */
    uint64_t lines;  /* that have been passed */
};

/* "-" is standard input. Close it even if this fails. */
enum status input_open(struct input *input, const char *path);
void input_close(struct input *input);

/* Each gives the next `size` bytes, or fewer at the end. Peeking leaves them to be read again. */
enum status input_peek(struct input *input, size_t size, struct text *out);
enum status input_take(struct input *input, size_t size, struct text *out);

/* Copies a pipe to a nameless file, and starts that again. No more than a header may be taken yet.
 */
enum status input_make_seekable(struct input *input);

/* From here on all is UTF-8. Nothing may be taken yet. `encoding` may be NULL. */
enum status input_as_text(struct input *input, const char *encoding);

/* Starts a seekable text again. */
enum status input_rewind(struct input *input);

/* ---- For text ---- */

/* What has been read and not yet passed. */
struct text input_unread(const struct input *input);

/* Reads about as much again as is unread. It must not have ended. */
enum status input_more(struct input *input);

/* Passes bytes, and counts the lines that they end: with LF, CRLF or CR. */
void input_pass(struct input *input, size_t size);

/* All of it, as text. */
enum status input_rest(struct input *input, struct text *out);

#endif
