#include "system/daemon/notation.h"

#include "support/test.h"

#include <math.h>

#define SEPARATORS " ,:"
#define TOLERANCE 1e-9

enum { SHOWN_BYTES = 1500 };

static size_t pack_values(msgpack_sbuffer *out, const char **text);

static bool is_word(const char *text, size_t length, const char *word)
{
    return strlen(word) == length && memcmp(text, word, length) == 0;
}

static void pack_word(msgpack_packer *packer, const char *text, size_t length)
{
    char *end = NULL;
    const double real = strtod(text, &end);
    if (strspn(text, "0123456789") == length)
        msgpack_pack_uint64(packer, strtoull(text, NULL, 10));
    else if (strspn(text, "-0123456789") == length)
        msgpack_pack_int64(packer, strtoll(text, NULL, 10));
    else if (end == text + length)
        msgpack_pack_double(packer, real);
    else if (is_word(text, length, "nil"))
        msgpack_pack_nil(packer);
    else if (is_word(text, length, "true"))
        msgpack_pack_true(packer);
    else if (is_word(text, length, "false"))
        msgpack_pack_false(packer);
    else if (is_word(text, length, "absent"))
        msgpack_pack_ext_with_body(packer, "", 1, 0);
    else
        msgpack_pack_str_with_body(packer, text, length);
}

static void pack_hex(msgpack_packer *packer, const char *text, size_t length)
{
    msgpack_pack_bin(packer, length / 2);
    for (size_t i = 0; i < length; i += 2) {
        const char digits[] = {text[i], text[i + 1], '\0'};
        const uint8_t byte = (uint8_t)strtoul(digits, NULL, 16);
        msgpack_pack_bin_body(packer, &byte, 1);
    }
}

static void pack_container(msgpack_packer *packer, const char **text)
{
    const bool is_map = *(*text)++ == '{';
    msgpack_sbuffer inside = {0};
    const size_t count = pack_values(&inside, text);
    if (*(*text)++ != (is_map ? '}' : ']'))
        ck_abort_msg("the notation has an unclosed bracket");
    if (is_map)
        msgpack_pack_map(packer, count / 2);
    else
        msgpack_pack_array(packer, count);
    if (count > 0)
        msgpack_sbuffer_write(packer->data, inside.data, inside.size);
    msgpack_sbuffer_destroy(&inside);
}

static void pack_value(msgpack_packer *packer, const char **text)
{
    const char *start = *text;
    if (*start == '{' || *start == '[') {
        pack_container(packer, text);
    } else if (*start == '\'') {
        *text += strcspn(start + 1, "'") + 2;
        msgpack_pack_str_with_body(packer, start + 1, (size_t)(*text - start) - 2);
    } else if (*start == '<') {
        *text += strcspn(start, ">") + 1;
        pack_hex(packer, start + 1, (size_t)(*text - start) - 2);
    } else {
        *text += strcspn(start, SEPARATORS "]}");
        pack_word(packer, start, (size_t)(*text - start));
    }
}

static size_t pack_values(msgpack_sbuffer *out, const char **text)
{
    msgpack_packer packer = {out, msgpack_sbuffer_write};
    for (size_t count = 0;; count++) {
        *text += strspn(*text, SEPARATORS);
        if (**text == '\0' || **text == ']' || **text == '}')
            return count;
        pack_value(&packer, text);
    }
}

void notation_pack(msgpack_sbuffer *out, const char *text)
{
    pack_values(out, &text);
}

static bool matches(const msgpack_object *value, const msgpack_object *expected);

static bool has_pair(const msgpack_object_map *map, const msgpack_object_kv *expected)
{
    for (uint32_t i = 0; i < map->size; i++) {
        if (msgpack_object_equal(map->ptr[i].key, expected->key))
            return matches(&map->ptr[i].val, &expected->val);
    }
    return expected->val.type == MSGPACK_OBJECT_EXT;
}

static bool matches(const msgpack_object *value, const msgpack_object *expected)
{
    bool same = value->type == expected->type;
    switch (expected->type) {
    case MSGPACK_OBJECT_MAP:
        for (uint32_t i = 0; same && i < expected->via.map.size; i++)
            same = has_pair(&value->via.map, &expected->via.map.ptr[i]);
        return same;
    case MSGPACK_OBJECT_ARRAY:
        same = same && value->via.array.size == expected->via.array.size;
        for (uint32_t i = 0; same && i < expected->via.array.size; i++)
            same = matches(&value->via.array.ptr[i], &expected->via.array.ptr[i]);
        return same;
    case MSGPACK_OBJECT_FLOAT64:
        return same && fabs(value->via.f64 - expected->via.f64) < TOLERANCE;
    default:
        return msgpack_object_equal(*value, *expected);
    }
}

void notation_check(const msgpack_object *value, const char *expected)
{
    msgpack_sbuffer packed = {0};
    msgpack_unpacked unpacked = {0};
    notation_pack(&packed, expected);
    ck_assert_int_eq(msgpack_unpack_next(&unpacked, packed.data, packed.size, NULL),
                     MSGPACK_UNPACK_SUCCESS);
    if (!matches(value, &unpacked.data)) {
        char shown[SHOWN_BYTES] = "";
        msgpack_object_print_buffer(shown, sizeof shown, *value);
        ck_abort_msg("expected %s, got %s", expected, shown);
    }
    msgpack_unpacked_destroy(&unpacked);
    msgpack_sbuffer_destroy(&packed);
}
