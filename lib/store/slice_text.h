/* The text indexes that cover a slice.
 *
 * A part has a stored one. A tail has none, and a part's may be for another language or analyzer;
 * for those the first search that needs one builds it in memory, and later searches share it. A
 * tail grows, so it is covered by pieces, each less than half as long as the one before.
 */
#ifndef NIDUS_STORE_SLICE_TEXT_H
#define NIDUS_STORE_SLICE_TEXT_H

#include "store/slice.h"
#include "text/index.h"

#include <pthread.h>

enum { MOST_TEXT_PIECES = 32 };

/* What was counted for one version of the slice. */
struct tally {
    uint64_t version; /* 0 for none */
    uint64_t subject;
    uint64_t value;
};

/* It may reach past the slice's extent, if a later snapshot has built it. */
struct text_piece {
    atomic_uint refs;
    uint32_t first; /* the record that is its document 0 */
    struct text_index index;
    struct buffer memory; /* unless it is stored */
    struct region region;

    pthread_mutex_t mutex; /* guards the tallies */
    struct tally totals;
    struct tally *counts;
};

struct text_pieces {
    size_t count;
    struct text_piece *each[MOST_TEXT_PIECES];
};

/* The language of a part's stored index, and whether it has one that can be read. */
bool slice_text_language(const struct slice *slice, struct language *out);

/* Whether it is a part whose text must be indexed anew. */
bool slice_text_is_stale(const struct slice *slice, const nidus_settings *settings);

/* Whether slice_text_take would have nothing to build. It never waits. */
bool slice_text_is_ready(const struct slice *slice, const nidus_settings *settings);

struct text_recipe {
    const struct kernels *kernels;
    struct language language;
    uint64_t fingerprint;
    uint64_t seed;
    struct fs *fs; /* for an index that has to be built to spill to; may be NULL */
};

/* The caller releases the pieces. */
int slice_text_take(const struct slice *slice, const struct text_recipe *recipe,
                    struct text_pieces *out, nidus_error *err);
void text_pieces_release(struct text_pieces *pieces);

/* ---- text_tally.c: statistics of a piece's live records alone ---- */

struct text_totals {
    uint64_t with_words;
    uint64_t length;
};

struct text_totals text_tally_totals(struct text_piece *piece, const struct slice *slice);

/* Gives how many of them have the term. */
int text_tally_term(struct text_piece *piece, const struct slice *slice, struct posting_list list,
                    uint32_t *out, nidus_error *err);

#endif
