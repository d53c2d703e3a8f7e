/* A change to some bytes of a file, as an input gives it. Such inputs are tiny, and most keep their
 * meaning when the format grows.
 *
 *     u8 kind   u16 offset   u8 size   operand
 */
#ifndef NIDUS_TESTS_FUZZ_EDITS_H
#define NIDUS_TESTS_FUZZ_EDITS_H

#include "fuzz/fuzz.h"

enum edit_kind {
    EDIT_WRITE, /* the operand is `size` bytes */
    EDIT_ADD,   /* a signed byte, to add to a u32; `size` is not used */
    EDIT_FILL,  /* a byte */
    EDIT_COPY,  /* the u16 offset to copy from */
    EDIT_KINDS
};

/* Reads one edit and makes it. Offsets wrap round, and sizes stop at the end. */
void edit_apply(struct reader *input, uint8_t *bytes, size_t length);

/* Appends an edit of four bytes, with an operand that suits its kind. */
void edit_append_seed(struct buffer *out, enum edit_kind kind, size_t offset);

#endif
