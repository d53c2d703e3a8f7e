/* What an attribute index keeps of a value: a kind, and bytes that sort as the values of that kind
 * do. Equal values have the same term. This is part of the file format. */
#ifndef NIDUS_FILTER_TERM_H
#define NIDUS_FILTER_TERM_H

#include "filter/value.h"

enum term_kind {
    TERM_UNREAD,   /* a list too long to index: only the record can say what it holds */
    TERM_OTHER,    /* a map, a bin, or a list without scalars: no scalar operand meets it */
    TERM_CONSTANT, /* nil, false or true */
    TERM_NUMBER,
    TERM_STRING,
    TERM_PROSE, /* any string too long to index */
    TERM_KINDS
};

/* A string is prose if it is longer than the first, or than the second and has a space. */
enum { TERM_LONGEST_STRING = 254, TERM_LONGEST_PHRASE = 64 };

enum { TERM_NUMBER_BYTES = 10 };

struct term {
    enum term_kind kind;
    nidus_bytes bytes; /* in the value, or in the room that was given */
};

struct term term_of(struct value value, uint8_t room[TERM_NUMBER_BYTES]);

#endif
