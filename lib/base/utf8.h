/* Strict UTF-8: no overlong forms, no surrogates, nothing past U+10FFFF. */
#ifndef NIDUS_BASE_UTF8_H
#define NIDUS_BASE_UTF8_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

/* Returns the width of the character at `bytes`, or 0 if there is no valid one. */
size_t utf8_decode(const uint8_t *bytes, size_t size, uint32_t *character);

/* Returns how many leading bytes are valid. */
size_t utf8_valid_prefix(const void *bytes, size_t size);

static inline bool utf8_is_valid(const void *bytes, size_t size)
{
    return utf8_valid_prefix(bytes, size) == size;
}

static inline bool utf8_is_control(uint32_t character)
{
    return character < 0x20 || (character >= 0x7f && character < 0xa0);
}

#endif
