/* Small helpers for bytes: unaligned little-endian numbers, comparison, rounding. */
#ifndef NIDUS_BASE_BYTES_H
#define NIDUS_BASE_BYTES_H

#include <nidus/nidus.h>

#include <string.h>

/* Mapped files are read in place, so the machine must share the format's byte order. */
_Static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "nidus needs a little-endian machine");
_Static_assert(sizeof(size_t) == sizeof(uint64_t), "nidus needs a 64-bit address space");

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))

static inline uint32_t load_u32(const void *from)
{
    uint32_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline uint64_t load_u64(const void *from)
{
    uint64_t value;
    memcpy(&value, from, sizeof value);
    return value;
}

static inline uint64_t min_u64(uint64_t a, uint64_t b)
{
    return a < b ? a : b;
}

static inline uint64_t max_u64(uint64_t a, uint64_t b)
{
    return a > b ? a : b;
}

static inline uint64_t divide_up(uint64_t value, uint64_t unit)
{
    return value / unit + (value % unit != 0);
}

static inline uint64_t round_up(uint64_t value, uint64_t unit)
{
    return divide_up(value, unit) * unit;
}

static inline nidus_bytes bytes_of(const void *data, size_t size)
{
    return (nidus_bytes){data, size};
}

static inline nidus_bytes bytes_of_string(const char *string)
{
    return bytes_of(string, strlen(string));
}

/* Copies bytes that may be absent, and returns the end of the copy. */
static inline uint8_t *bytes_copy(uint8_t *to, nidus_bytes from)
{
    if (from.data != NULL)
        memcpy(to, from.data, from.size);
    return to + from.size;
}

static inline int bytes_compare(nidus_bytes a, nidus_bytes b)
{
    const size_t shared = min_u64(a.size, b.size);
    const int order = shared == 0 ? 0 : memcmp(a.data, b.data, shared);
    return order != 0 ? order : (a.size > b.size) - (a.size < b.size);
}

static inline bool bytes_equal(nidus_bytes a, nidus_bytes b)
{
    return a.size == b.size && (a.size == 0 || memcmp(a.data, b.data, a.size) == 0);
}

#endif
