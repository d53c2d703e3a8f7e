/* Characters as the analyzer compares them: without case, compatibility forms or optional marks. */
#ifndef NIDUS_TEXT_FOLD_H
#define NIDUS_TEXT_FOLD_H

#include "base/bytes.h"

enum unit_class {
    UNIT_GAP,
    UNIT_MARK, /* it belongs to the character before it */
    UNIT_JOINER,
    UNIT_POINT,
    UNIT_DIGIT,
    UNIT_LOWER, /* or without case */
    UNIT_UPPER,
    UNIT_SYLLABLE, /* Chinese, Japanese and Korean */
    UNIT_UNSPACED  /* alphabets that put no space between words */
};

/* A folded character, and the bytes of the text that it came from. */
struct unit {
    int32_t code;
    enum unit_class class;
    uint32_t start;
    uint32_t end;
    int32_t accented; /* with the marks that were dropped, or 0 if there were none */
};

enum { FOLD_MOST_UNITS = 40 };

/* Gives the decomposed units of a character, without their places, and returns how many. */
size_t fold_character(uint32_t character, struct unit out[FOLD_MOST_UNITS]);

/* Whether people leave this mark off that letter without meaning another word. */
bool fold_drops_mark(int32_t letter, int32_t mark);

/* Notes such a mark in the letter's `accented`. */
void fold_drop_mark(struct unit *letter, int32_t mark);

/* Puts marks in their canonical order and composes them, and returns the new count. */
size_t fold_compose(struct unit *units, size_t count);

/* Writes UTF-8, as many of the units as fit, and returns its size. */
size_t fold_encode(const struct unit *units, size_t count, uint8_t *out, size_t room);

/* The same, with the marks that were dropped. */
size_t fold_encode_accented(const struct unit *units, size_t count, uint8_t *out, size_t room);

/* Folds one word of UTF-8 likewise. */
size_t fold_word(nidus_bytes word, uint8_t *out, size_t room);

/* Names the tables that all of this depends on. */
const char *fold_unicode_version(void);

#endif
