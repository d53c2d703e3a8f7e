/* A source reads an input, in some format, as a series of items: whole records, or the rows of a
 * bare matrix. To add a format, define a struct format and list it in source.c. */
#ifndef NIDUS_CLI_SOURCE_H
#define NIDUS_CLI_SOURCE_H

#include "client/cli/input.h"

enum { MOST_COMPONENTS = 16384 };

struct source {
    struct input input;
    const struct format *format;
    void *state;       /* the format's own; freed with the source */
    struct sink item;  /* a record as a MessagePack map, or a row as floats; empty at the end */
    uint64_t position; /* of that item: its line from 1, or its row from 0 */
    uint64_t items;    /* how many came before it */
};

struct format {
    const char *name;          /* for --format */
    const char *extensions[4]; /* up to the first NULL */
    const char *signature;     /* that a file starts with, or NULL */
    bool is_matrix;
    /* Reads what precedes the first item. May be NULL. */
    enum status (*begin)(struct source *source);
    /* Appends the next item, if there is one, to source->item. */
    enum status (*next)(struct source *source);
};

extern const struct format jsonl_format;
extern const struct format fvecs_format;
extern const struct format npy_format;

/* Returns NULL for an unknown name. */
const struct format *format_find(const char *name);

/* Opens a file. Without a `format` its name and first bytes choose one, or else it stays NULL.
 * Close the source even if this fails. */
enum status source_open(struct source *source, const char *path, const struct format *format);
void source_close(struct source *source);

enum status source_next(struct source *source);

/* Where an item is, for messages. */
struct place {
    const char *file;
    bool is_row;
    uint64_t position;
};

struct place source_place(const struct source *source);

/* Prints "FILE:LINE: message" or "FILE: row N: message". */
void place_say(struct place place, const char *format, ...) PRINTF_LIKE(2, 3);

#define source_fail(source, ...) (place_say(source_place(source), __VA_ARGS__), STATUS_BAD_INPUT)

/* Packs the current row as a list of numbers, the one form that suits every metric. */
void source_pack_numbers(const struct source *source, struct sink *out);

#endif
