/* A vector's two forms: a list of numbers, and a bin. The bin holds little-endian float32, or under
 * hamming packed bits, the first in the top bit of a byte. */
#ifndef NIDUS_PROTO_COMPONENTS_H
#define NIDUS_PROTO_COMPONENTS_H

#include "proto/wire.h"

#include <endian.h>
#include <limits.h>
#include <math.h>
#include <string.h>

#define COMPONENTS_LARGEST 1e15

union component {
    float value;
    uint32_t bits;
};

static inline size_t components_bin_size(size_t dim, bool has_bits)
{
    return has_bits ? (dim + CHAR_BIT - 1) / CHAR_BIT : dim * sizeof(float);
}

static inline uint8_t components_mask(size_t index)
{
    return 0x80 >> index % CHAR_BIT;
}

static inline bool components_bit(const uint8_t *bin, size_t index)
{
    return (bin[index / CHAR_BIT] & components_mask(index)) != 0;
}

static inline float components_float(const uint8_t *bin, size_t index)
{
    union component component;
    memcpy(&component, bin + index * sizeof component, sizeof component);
    component.bits = le32toh(component.bits);
    return component.value;
}

/* Fills `bin`, which has components_bin_size bytes. Returns the index of the first item that is no
 * legal component, or else the list's length. */
static inline size_t components_to_bin(struct wire_value list, bool has_bits, uint8_t *bin)
{
    if (has_bits)
        memset(bin, 0, components_bin_size(list.length, true));
    const uint8_t *at = list.body;
    for (size_t i = 0; i < list.length; i++) {
        const struct wire_value item = wire_read(at);
        double number = 0;
        if (!wire_number(&item, &number) || !(fabs(number) <= COMPONENTS_LARGEST))
            return i;
        const union component component = {.value = (float)number};
        if (!has_bits)
            memcpy(bin + i * sizeof(float), &(uint32_t){htole32(component.bits)}, sizeof(float));
        else if (component.value == 1)
            bin[i / CHAR_BIT] |= components_mask(i);
        else if (component.value != 0)
            return i;
        at = item.body;
    }
    return list.length;
}

#endif
