#include "base/utf8.h"

#include "base/bytes.h"

size_t utf8_decode(const uint8_t *bytes, size_t size, uint32_t *character)
{
    static const uint32_t smallest[] = {0, 0, 0x80, 0x800, 0x10000};
    if (size == 0)
        return 0;
    if (bytes[0] < 0x80) {
        *character = bytes[0];
        return 1;
    }

    /* The first byte's leading ones give the width. */
    const size_t width = (size_t)__builtin_clz(~((uint32_t)bytes[0] << 24));
    if (width < 2 || width > 4 || width > size)
        return 0;
    uint32_t value = bytes[0] & (0x7fU >> width);
    for (size_t i = 1; i < width; i++) {
        if ((bytes[i] & 0xc0) != 0x80)
            return 0;
        value = value << 6 | (bytes[i] & 0x3fU);
    }
    if (value < smallest[width] || value > 0x10ffff || (value >= 0xd800 && value <= 0xdfff))
        return 0;
    *character = value;
    return width;
}

size_t utf8_valid_prefix(const void *bytes, size_t size)
{
    const uint64_t high_bits = 0x8080808080808080U;
    const uint8_t *in = bytes;
    size_t at = 0;
    while (at < size) {
        if (size - at >= sizeof high_bits && (load_u64(in + at) & high_bits) == 0) {
            at += sizeof high_bits;
            continue;
        }
        uint32_t character = 0;
        const size_t width = utf8_decode(in + at, size - at, &character);
        if (width == 0)
            break;
        at += width;
    }
    return at;
}
