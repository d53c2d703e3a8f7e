/* Glob patterns over UTF-8: `*`, `?`, `[a-z]`, `[!a-z]` and `[^a-z]`. There is no escape
 * character, and a `[` that is never closed stands for itself. */
#ifndef NIDUS_FILTER_GLOB_H
#define NIDUS_FILTER_GLOB_H

#include "base/arena.h"
#include "base/bytes.h"

/* A run of the pattern between stars. It matches a fixed number of characters. */
struct glob_piece {
    nidus_bytes source;
    bool is_plain; /* it matches only its own bytes */
    struct glob_atom *atoms;
    size_t length;
};

/* The first piece starts the text and the last ends it. Either may be empty. */
struct glob {
    struct glob_piece *pieces;
    size_t count;
};

/* The pattern must be UTF-8 and outlive the glob. Fails only for lack of memory. */
bool glob_compile(nidus_bytes pattern, struct arena *arena, struct glob *out);

/* In text that is not UTF-8, each stray byte is one character. If halt_is_due afterwards, the
 * answer means nothing. */
bool glob_matches(const struct glob *glob, nidus_bytes text);

/* Bytes that every match starts with. */
nidus_bytes glob_prefix(const struct glob *glob);

/* Whether every text that starts with those bytes matches. */
bool glob_takes_any_rest(const struct glob *glob);

#endif
