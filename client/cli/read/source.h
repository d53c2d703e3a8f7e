/* A source reads an input, in some format, as a series of items: maps of fields, or the rows of a
 * bare matrix. To add a format, define a struct format and list it in source.c. */
#ifndef NIDUS_CLI_READ_SOURCE_H
#define NIDUS_CLI_READ_SOURCE_H

#include "client/cli/read/input.h"
#include "client/cli/read/roles.h"

enum { MOST_COMPONENTS = 16384 };

enum quotes { QUOTES_UNSAID, QUOTES_ENCLOSE, QUOTES_ARE_TEXT };

/* What the user has said about the files. Zero leaves each thing to be found out. */
struct reading {
    const struct format *format;
    const char *encoding;
    char delimiter;
    char decimal_mark;
    enum quotes quotes;
    const char *strings; /* columns that are text whatever they hold, with commas between */
    struct roles roles;
    bool is_quiet; /* about what it has found out */
};

struct source {
    struct input input;
    const struct reading *reading;
    const struct format *format;
    bool is_guessed;   /* the format, from the first bytes */
    void *state;       /* the format's own */
    struct sink item;  /* fields as a MessagePack map, or a row as floats; empty at the end */
    struct text raw;   /* what it was made from, which no option changes */
    char decimal_mark; /* the likely one, or 0 */
    uint64_t position; /* of that item: its line from 1, or its row from 0 */
    uint64_t items;    /* how many came before it */
};

struct format {
    const char *name;          /* for --format */
    const char *extensions[4]; /* up to the first NULL */
    bool is_matrix;
    bool has_header;   /* which names every field */
    size_t state_size; /* it starts as zeros */
    /* Reads what precedes the first item. May be NULL. */
    enum status (*begin)(struct source *source);
    /* Appends the next item, if there is one, to source->item. */
    enum status (*next)(struct source *source);
    /* Frees what the state points to. May be NULL. */
    void (*end)(struct source *source);
};

extern const struct format jsonl_format;
extern const struct format json_format;
extern const struct format csv_format;
extern const struct format tsv_format;
extern const struct format npy_format;
extern const struct format fvecs_format;
extern const struct format bvecs_format;

#define FORMAT_NAMES "jsonl, json, csv, tsv, npy, fvecs or bvecs"
#define NPY_MAGIC "\x93NUMPY"

/* Each returns NULL if it knows no such format. */
const struct format *format_find(const char *name);
const struct format *format_of_path(const char *path);

/* Opens a file and chooses its format. Close the source even if this fails. */
enum status source_open(struct source *source, const char *path, const struct reading *reading);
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

#define source_ask_for_format(source)                                                              \
    cli_fail(STATUS_BAD_INPUT, "%s is in no format that can be told; give --format " FORMAT_NAMES, \
             (source)->input.name)

/* Tells of a choice that was made for the user. */
#define source_note(source, ...)                                                                   \
    ((source)->reading->is_quiet ? (void)0 : place_say(source_place(source), __VA_ARGS__))

/* Packs the current row as a list of numbers, the one form that suits every metric. */
void source_pack_numbers(const struct source *source, struct sink *out);

#endif
