#include "notation.h"

#include "base/mem.h"
#include "support/test.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

struct packer {
    const char *at;
    bool wide;
};

nidus_bytes keep(nidus_bytes bytes)
{
    static struct buffer kept; /* of pointers, which keeps a leak checker content */
    uint8_t *copy = mem_alloc(bytes.size);
    if (copy == NULL)
        abort();
    bytes_copy(copy, bytes);
    buffer_append(&kept, &copy, sizeof copy);
    return bytes_of(copy, bytes.size);
}

static nidus_bytes keep_buffer(struct buffer *buffer)
{
    const nidus_bytes bytes = keep(buffer_bytes(buffer));
    buffer_free(buffer);
    return bytes;
}

static void put(struct buffer *out, uint64_t tag, uint64_t number, unsigned width)
{
    buffer_append(out, &(uint8_t){(uint8_t)tag}, 1);
    while (width-- > 0)
        buffer_append(out, &(uint8_t){(uint8_t)(number >> (8 * width))}, 1);
}

static bool take(struct packer *packer, const char *word)
{
    packer->at += strspn(packer->at, " ,:");
    if (strncmp(packer->at, word, strlen(word)) != 0)
        return false;
    packer->at += strlen(word);
    return true;
}

static void pack_number(struct packer *packer, struct buffer *out)
{
    const char *start = packer->at;
    char *end = NULL;
    const double real = strtod(start, &end);
    if (end == start)
        ck_abort_msg("bad notation at: %.20s", start);
    packer->at = end;
    if (start + strspn(start, "-0123456789") != end) {
        put(out, 0xcb, load_u64(&real), 8);
        return;
    }
    const uint64_t bits = strtoull(start, NULL, 10);
    if (!packer->wide && real >= -32 && real <= INT8_MAX)
        put(out, bits, 0, 0);
    else
        put(out, real < 0 || (packer->wide && bits <= INT64_MAX) ? 0xd3 : 0xcf, bits, 8);
}

static void pack_string(struct packer *packer, struct buffer *out)
{
    const size_t size = strcspn(packer->at, "'");
    if (packer->wide || size >= 32)
        put(out, 0xdb, size, 4);
    else
        put(out, 0xa0 + size, 0, 0);
    buffer_append(out, packer->at, size);
    packer->at += size + 1;
}

static void pack_raw(struct packer *packer, struct buffer *out)
{
    while (!take(packer, ">")) {
        char *end = NULL;
        put(out, strtoul(packer->at, &end, 16), 0, 0);
        packer->at = end;
    }
}

static void pack_value(struct packer *packer, struct buffer *out);

static void pack_container(struct packer *packer, bool is_map, struct buffer *out)
{
    struct buffer items = {0};
    size_t count = 0;
    for (; !take(packer, is_map ? "}" : "]"); count++)
        pack_value(packer, &items);
    count /= is_map ? 2 : 1;
    if (packer->wide || count >= 16)
        put(out, is_map ? 0xdf : 0xdd, count, 4);
    else
        put(out, (is_map ? 0x80 : 0x90) + count, 0, 0);
    buffer_append(out, items.data, items.size);
    buffer_free(&items);
}

static void pack_value(struct packer *packer, struct buffer *out)
{
    if (take(packer, "'"))
        pack_string(packer, out);
    else if (take(packer, "{"))
        pack_container(packer, true, out);
    else if (take(packer, "["))
        pack_container(packer, false, out);
    else if (take(packer, "<"))
        pack_raw(packer, out);
    else if (take(packer, "nil"))
        put(out, 0xc0, 0, 0);
    else if (take(packer, "false"))
        put(out, 0xc2, 0, 0);
    else if (take(packer, "true"))
        put(out, 0xc3, 0, 0);
    else
        pack_number(packer, out);
}

static nidus_bytes pack_text(const char *text, bool wide)
{
    if (text == NULL)
        return bytes_of(NULL, 0);
    struct buffer out = {0};
    pack_value(&(struct packer){text, wide}, &out);
    return keep_buffer(&out);
}

nidus_bytes packed(const char *text)
{
    return pack_text(text, false);
}

nidus_bytes packed_wide(const char *text)
{
    return pack_text(text, true);
}

const char *text_of(const char *format, ...)
{
    char *text = NULL;
    va_list arguments;
    va_start(arguments, format);
    const int size = vasprintf(&text, format, arguments);
    va_end(arguments);
    ck_assert_int_ge(size, 0);
    const nidus_bytes kept = keep(bytes_of(text, (size_t)size + 1));
    free(text);
    return kept.data;
}

const char *repeated(const char *item, size_t count)
{
    struct buffer out = {0};
    for (size_t i = 0; i < count; i++) {
        for (const char *at = item; *at != '\0'; at++) {
            char digits[24];
            if (*at == '#')
                buffer_append(&out, digits, (size_t)snprintf(digits, sizeof digits, "%zu", i));
            else
                buffer_append(&out, at, 1);
        }
    }
    buffer_append(&out, "", 1);
    return keep_buffer(&out).data;
}
