/* Gathers each term's postings as documents are added, in about three bytes apiece. */
#ifndef NIDUS_TEXT_INVERTER_H
#define NIDUS_TEXT_INVERTER_H

#include "base/arena.h"
#include "text/lexicon.h"
#include "text/postings.h"

struct inverter {
    struct analyzer analyzer;
    struct lexicon lexicon;
    bool failed; /* out of memory */

    struct term_state *states; /* for each term */
    size_t state_capacity;
    struct arena arena;
    struct known_run *known;
    size_t known_mask;

    /* The document that is being added. */
    uint32_t *seen;
    size_t seen_count;
    size_t seen_capacity;
    uint32_t length;
};

/* `text_bytes` is about how much will be added. Close a zeroed inverter whatever the result. */
int inverter_open(struct inverter *inverter, const struct language *language, uint64_t text_bytes,
                  uint64_t seed, nidus_error *err);
void inverter_close(struct inverter *inverter);

/* Documents come in rising order. Returns the length of this one. */
uint32_t inverter_add(struct inverter *inverter, uint32_t document, nidus_bytes text);

/* Writes the term's postings, and returns how many they are. */
uint32_t inverter_write(const struct inverter *inverter, uint32_t term,
                        struct posting_writer *writer);

#endif
