/* MessagePack from a notation that is short enough for tables of cases: JSON with single quotes,
 * `nil`, and `<c4 01 ff>` for one value given as raw bytes. A number with `.` or `e` is a float. */
#ifndef NIDUS_TESTS_NOTATION_H
#define NIDUS_TESTS_NOTATION_H

#include "base/buffer.h"
#include "base/error.h"

/* The bytes fill an allocation exactly, so that a sanitizer sees any overrun, and last until the
 * test ends. NULL gives absent bytes. */
nidus_bytes packed(const char *text);

/* The same value in the longest encodings, with integers signed where they fit. */
nidus_bytes packed_wide(const char *text);

/* Copies bytes into an allocation like those of `packed`. */
nidus_bytes keep(nidus_bytes bytes);

/* These build long notation, which also lasts until the test ends. */
const char *text_of(const char *format, ...) PRINTF_LIKE(1, 2);

/* `count` copies of `item`, in which each `#` becomes the copy's index. */
const char *repeated(const char *item, size_t count);

#endif
