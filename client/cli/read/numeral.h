/* Numbers as they are written in cells. */
#ifndef NIDUS_CLI_READ_NUMERAL_H
#define NIDUS_CLI_READ_NUMERAL_H

#include "client/cli/read/text.h"
#include "proto/json_sink.h"

struct numeral {
    bool is_number;   /* not "007" or "+49": reading those as numbers would lose something */
    bool is_integer;  /* it has neither a mark nor an exponent */
    bool is_whole;    /* an integer, or one with ".0" after it */
    bool is_grouped;  /* like 1,234: its mark may be one for thousands */
    bool is_too_long; /* a whole number that a float cannot hold exactly */
    char mark;        /* '.' or ',', or 0 */
};

/* A number that cannot be stored, such as 1e999 or an integer of 30 digits, is none. */
struct numeral numeral_examine(struct text text);

/* The first takes a whole number, and the second any. */
void numeral_pack_integer(struct text text, struct sink *out);
void numeral_pack_float(struct text text, struct sink *out);

#endif
