/* The documents of one index whose BM25 score reaches a bar that rises as they are found. */
#ifndef NIDUS_TEXT_RANK_H
#define NIDUS_TEXT_RANK_H

#include "text/bm25.h"
#include "text/index.h"

struct rank_term {
    struct posting_list list; /* not empty */
    double weight;
};

struct rank {
    const struct text_index *index;
    const struct bm25 *bm25;
    const struct rank_term *terms; /* the most frequent first */
    size_t term_count;
    const uint64_t *allowed; /* a bit for each document, or NULL for all */
    double bar;

    /* Gets each such document, in order, and may raise the bar. */
    int (*offer)(void *context, uint32_t document, double score, double *bar, nidus_error *err);
    void *context;

    uint64_t visited; /* result: postings that were scored or looked for */
};

int rank_documents(struct rank *rank, nidus_error *err);

#endif
