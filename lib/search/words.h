/* A query's text as terms, and where those are in a hit's text. */
#ifndef NIDUS_SEARCH_WORDS_H
#define NIDUS_SEARCH_WORDS_H

#include "search/scope.h"
#include "store/slice_text.h"
#include "text/lexicon.h"

struct words {
    struct language language;
    uint64_t fingerprint;
    struct analyzer analyzer;
    struct lexicon terms;
    uint32_t *repeats; /* how often the query has each */
    size_t repeat_capacity;
    bool failed;
};

/* The language is the one that the scope's stored indexes are in, which after a `configure` is the
 * old one until they have been rebuilt. Free the words whatever the result. */
int words_read(struct words *words, const struct scope *scope, nidus_bytes text, uint64_t seed,
               nidus_error *err);
void words_free(struct words *words);

static inline int words_take_pieces(const struct words *words, const struct slice *slice,
                                    struct text_pieces *out, nidus_error *err)
{
    return slice_text_take(slice, &words->language, words->fingerprint, words->terms.seed, out,
                           err);
}

/* Fills an empty buffer with a nidus_range for each match, in order and without overlaps. */
int words_find(struct words *words, nidus_bytes text, struct buffer *out, nidus_error *err);

#endif
