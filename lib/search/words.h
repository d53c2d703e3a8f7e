/* A query's text as terms, and where those are in a hit's text. */
#ifndef NIDUS_SEARCH_WORDS_H
#define NIDUS_SEARCH_WORDS_H

#include "search/scope.h"
#include "store/slice_text.h"
#include "text/lexicon.h"

struct words {
    struct text_recipe recipe;
    struct analyzer analyzer;
    struct lexicon terms;
    uint32_t *repeats; /* how often the query has each */
    size_t repeat_capacity;
    bool failed;
};

/* The language is the one that the scope's stored indexes are in, which after a `configure` is the
 * old one until they have been rebuilt. Free the words whatever the result. */
int words_read(struct words *words, const nidus_snapshot *snapshot, const struct scope *scope,
               nidus_bytes text, nidus_error *err);
void words_free(struct words *words);

/* Fills an empty buffer with a nidus_range for each match, in order and without overlaps. */
int words_find(struct words *words, nidus_bytes text, struct buffer *out, nidus_error *err);

#endif
