#include "filter/value.h"

/* What follows a tag: a big-endian number of `width` bytes, which is the value or its length. */
struct format {
    uint8_t type;
    uint8_t width;
    uint8_t implied; /* added to the number; an extension's length includes its type byte */
};

/* By tag, from TAG_NIL on. VALUE_NEGATIVE stands for the signed encodings. */
static const struct format formats[TAG_NEGATIVE_FIXINT - TAG_NIL] = {
    {VALUE_NIL, 0, 0},        {VALUE_BROKEN, 0, 0},    {VALUE_BOOL, 0, 0},
    {VALUE_BOOL, 0, 1},       {VALUE_BINARY, 1, 0},    {VALUE_BINARY, 2, 0},
    {VALUE_BINARY, 4, 0},     {VALUE_EXTENSION, 1, 1}, {VALUE_EXTENSION, 2, 1},
    {VALUE_EXTENSION, 4, 1},  {VALUE_FLOAT, 4, 0},     {VALUE_FLOAT, 8, 0},
    {VALUE_UNSIGNED, 1, 0},   {VALUE_UNSIGNED, 2, 0},  {VALUE_UNSIGNED, 4, 0},
    {VALUE_UNSIGNED, 8, 0},   {VALUE_NEGATIVE, 1, 0},  {VALUE_NEGATIVE, 2, 0},
    {VALUE_NEGATIVE, 4, 0},   {VALUE_NEGATIVE, 8, 0},  {VALUE_EXTENSION, 0, 2},
    {VALUE_EXTENSION, 0, 3},  {VALUE_EXTENSION, 0, 5}, {VALUE_EXTENSION, 0, 9},
    {VALUE_EXTENSION, 0, 17}, {VALUE_STRING, 1, 0},    {VALUE_STRING, 2, 0},
    {VALUE_STRING, 4, 0},     {VALUE_LIST, 2, 0},      {VALUE_LIST, 4, 0},
    {VALUE_MAP, 2, 0},        {VALUE_MAP, 4, 0},
};

static struct format format_of(uint8_t tag)
{
    if (tag < TAG_FIXMAP)
        return (struct format){VALUE_UNSIGNED, 0, tag};
    if (tag < TAG_FIXLIST)
        return (struct format){VALUE_MAP, 0, tag - TAG_FIXMAP};
    if (tag < TAG_FIXSTRING)
        return (struct format){VALUE_LIST, 0, tag - TAG_FIXLIST};
    if (tag < TAG_NIL)
        return (struct format){VALUE_STRING, 0, tag - TAG_FIXSTRING};
    if (tag < TAG_NEGATIVE_FIXINT)
        return formats[tag - TAG_NIL];
    return (struct format){VALUE_NEGATIVE, 0, tag};
}

static struct value broken(struct value_cursor *cursor)
{
    value_advance(cursor, cursor->left);
    return (struct value){.type = VALUE_BROKEN};
}

static struct value signed_value(uint64_t bits, unsigned width)
{
    const uint64_t sign = UINT64_C(1) << (width == 0 ? 7 : 8 * width - 1);
    if ((bits & sign) == 0)
        return (struct value){VALUE_UNSIGNED, .natural = bits};
    return (struct value){VALUE_NEGATIVE, .natural = bits | ~(sign - 1)};
}

static struct value float_value(uint64_t bits, unsigned width)
{
    if (width == sizeof(double))
        return (struct value){VALUE_FLOAT, .natural = bits};
    float single;
    memcpy(&single, &bits, sizeof single);
    return (struct value){VALUE_FLOAT, .real = single};
}

static struct value sized_value(struct value_cursor *cursor, enum value_type type, uint64_t length)
{
    const struct value value = {type, (uint32_t)length, .data = cursor->at};
    if (length > cursor->left || value_item_count(value) > cursor->left)
        return broken(cursor);
    if (!value_is_container(value))
        value_advance(cursor, length);
    return value;
}

struct value value_decode(struct value_cursor *cursor)
{
    if (cursor->left == 0)
        return (struct value){.type = VALUE_BROKEN};
    const struct format format = format_of(cursor->at[0]);
    if (format.width >= cursor->left)
        return broken(cursor);

    uint64_t number = 0;
    for (unsigned i = 1; i <= format.width; i++)
        number = number << 8 | cursor->at[i];
    number += format.implied;
    value_advance(cursor, 1 + format.width);

    switch (format.type) {
    case VALUE_BROKEN:
        return broken(cursor);
    case VALUE_NIL:
    case VALUE_BOOL:
    case VALUE_UNSIGNED:
        return (struct value){format.type, .natural = number};
    case VALUE_NEGATIVE:
        return signed_value(number, format.width);
    case VALUE_FLOAT:
        return float_value(number, format.width);
    default:
        return sized_value(cursor, format.type, number);
    }
}

const char *value_type_name(enum value_type type)
{
    static const char *const names[] = {
        [VALUE_BROKEN] = "broken MessagePack",
        [VALUE_NIL] = "nil",
        [VALUE_BOOL] = "a bool",
        [VALUE_NEGATIVE] = "a negative integer",
        [VALUE_UNSIGNED] = "an integer",
        [VALUE_FLOAT] = "a float",
        [VALUE_STRING] = "a string",
        [VALUE_BINARY] = "a bin",
        [VALUE_EXTENSION] = "an extension",
        [VALUE_LIST] = "a list",
        [VALUE_MAP] = "a map",
    };
    return names[type];
}
