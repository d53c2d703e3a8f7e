/* Reading one term's postings, forward only, and writing them. */
#ifndef NIDUS_TEXT_POSTINGS_H
#define NIDUS_TEXT_POSTINGS_H

#include "text/index.h"

#define NO_DOCUMENT UINT32_MAX

struct postings {
    const struct text_index *index;
    const uint8_t *skips; /* NULL for a lone block */
    const uint8_t *blocks;
    uint64_t block_bytes;
    uint32_t total;
    uint32_t block_count;
    struct impacts impacts;
    bool is_malformed; /* it then acts as if it had ended */

    /* The current block. Past the last, both of its ends are NO_DOCUMENT. */
    uint32_t block;
    uint32_t first; /* none of its documents is before this one, or after that */
    uint32_t last;
    uint32_t count;
    const uint8_t *bits; /* NULL until it has been looked at */
    struct block_shape shape;

    bool is_decoded;
    uint32_t at;                  /* for the caller; 0 in a new block */
    struct decoded_block decoded; /* NO_DOCUMENT follows the last */
};

/* The list is not empty. */
int postings_open(const struct text_index *index, struct posting_list list, struct postings *out,
                  nidus_error *err);

/* Fails if anything that was read made no sense. */
int postings_check(const struct postings *postings, nidus_error *err);

/* Of any block. */
static inline struct skip postings_skip(const struct postings *postings, uint32_t block)
{
    struct skip skip = {postings->index->head.documents - 1, (uint32_t)postings->block_bytes,
                        postings->impacts};
    if (postings->skips != NULL)
        memcpy(&skip, postings->skips + (size_t)block * sizeof skip, sizeof skip);
    return skip;
}

/* Moves to the block that would hold a document that lies past the current one. */
void postings_advance(struct postings *postings, uint32_t document);

static inline void postings_seek(struct postings *postings, uint32_t document)
{
    if (document > postings->last)
        postings_advance(postings, document);
}

/* Fills `decoded` for the current block. */
void postings_decode(struct postings *postings);

/* For reading them all: decodes the next block, or the first. False at the end. */
bool postings_decode_next(struct postings *postings);

/* Seeks the document, and returns its frequency, or 0. */
uint32_t postings_probe(struct postings *postings, uint32_t document);

/* ---- postings_write.c ---- */

struct posting_writer {
    struct buffer *out;
    const uint32_t *lengths;
    uint32_t documents;
    uint32_t total;
    size_t start;
    size_t blocks_start;
    uint32_t block;
    uint32_t first;
    struct impacts impacts;
    uint32_t count;
    uint32_t numbers[BLOCK_POSTINGS];
    uint32_t frequencies[BLOCK_POSTINGS];
};

/* The caller has set the first three fields, and adds just `total` postings, in order. */
void posting_writer_begin(struct posting_writer *writer, uint32_t total);
void posting_writer_flush(struct posting_writer *writer);
void posting_writer_end(struct posting_writer *writer);

static inline void posting_writer_add(struct posting_writer *writer, uint32_t document,
                                      uint32_t frequency)
{
    if (writer->count == BLOCK_POSTINGS)
        posting_writer_flush(writer);
    writer->numbers[writer->count] = document;
    writer->frequencies[writer->count++] = frequency;
}

#endif
