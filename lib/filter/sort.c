/* Each round sorts by a key of seven bytes and then the size of what is left, and goes on with the
 * runs that this did not tell apart. */
#include "filter/sort.h"

enum { KEY_BYTES = 7, GOES_ON = KEY_BYTES + 1, FEW_ITEMS = 48, DIGITS = 256 };

static uint64_t key_at(const uint8_t *sized, size_t depth)
{
    const uint8_t *bytes = sized + 1 + depth;
    const size_t left = sized[0] - depth;
    if (left >= GOES_ON)
        return (__builtin_bswap64(load_u64(bytes)) & ~(uint64_t)UINT8_MAX) | GOES_ON;
    uint64_t key = left;
    for (size_t i = 0; i < left; i++)
        key |= (uint64_t)bytes[i] << 8 * (KEY_BYTES - i);
    return key;
}

static void sort_few(struct sort_item *items, uint32_t count)
{
    for (uint32_t i = 1; i < count; i++) {
        const struct sort_item item = items[i];
        uint32_t at = i;
        for (; at > 0 && items[at - 1].key > item.key; at--)
            items[at] = items[at - 1];
        items[at] = item;
    }
}

static void distribute(const struct sort_item *from, struct sort_item *to, uint32_t count,
                       unsigned shift)
{
    uint32_t starts[DIGITS] = {0};
    for (uint32_t i = 0; i < count; i++)
        starts[(uint8_t)(from[i].key >> shift)]++;
    for (uint32_t digit = 0, total = 0; digit < DIGITS; digit++) {
        total += starts[digit];
        starts[digit] = total - starts[digit];
    }
    for (uint32_t i = 0; i < count; i++)
        to[starts[(uint8_t)(from[i].key >> shift)]++] = from[i];
}

static void sort_many(struct sort_item *items, struct sort_item *spare, uint32_t count)
{
    uint64_t varying = 0;
    for (uint32_t i = 1; i < count; i++)
        varying |= items[i].key ^ items[0].key;

    struct sort_item *sides[] = {items, spare};
    unsigned side = 0;
    for (unsigned shift = 0; shift < 64; shift += 8) {
        if ((uint8_t)(varying >> shift) == 0)
            continue;
        distribute(sides[side], sides[!side], count, shift);
        side = !side;
    }
    if (side != 0)
        memcpy(items, spare, count * sizeof *items);
}

static void sort_from(const uint8_t *strings, struct sort_item *items, struct sort_item *spare,
                      uint32_t count, size_t depth)
{
    for (uint32_t i = 0; i < count; i++)
        items[i].key = key_at(strings + items[i].offset, depth);
    if (count <= FEW_ITEMS)
        sort_few(items, count);
    else
        sort_many(items, spare, count);

    for (uint32_t first = 0, end = 1; first < count; first = end++) {
        for (; end < count && items[end].key == items[first].key; end++)
            items[end].key = SORT_REPEAT;
        if (end - first > 1 && (uint8_t)items[first].key == GOES_ON)
            sort_from(strings, items + first, spare, end - first, depth + KEY_BYTES);
    }
}

void sort_strings(const uint8_t *strings, struct sort_item *items, struct sort_item *spare,
                  uint32_t count)
{
    sort_from(strings, items, spare, count, 0);
}
