#include "text/fold.h"

#include "base/utf8.h"

#include <utf8proc.h>

#define FOLDING (UTF8PROC_COMPAT | UTF8PROC_DECOMPOSE | UTF8PROC_CASEFOLD | UTF8PROC_IGNORE)

enum {
    ASCII_END = 0x80,
    LONGEST_CHARACTER = 4,
    ZERO_WIDTH_SPACE = 0x200b,
    TATWEEL = 0x640,
    WORD_UNITS = 128
};

struct range {
    int32_t first;
    int32_t last;
};

static const struct range hangul_syllables = {0xac00, 0xd7a3};
static const struct range hangul_endings = {0x1160, 0x11ff}; /* of a decomposed syllable */
static const struct range cyrillic = {0x400, 0x52f};

static const struct range syllables[] = {
    {0x1100, 0x115f}, {0x3005, 0x3007}, {0x3040, 0x31ff}, {0x3400, 0x9fff},
    {0xa000, 0xa48f}, {0xac00, 0xd7ff}, {0xf900, 0xfaff}, {0x20000, 0x3ffff},
};

/* Thai and Lao, Myanmar, Khmer. */
static const struct range unspaced[] = {{0xe00, 0xeff}, {0x1000, 0x109f}, {0x1780, 0x17ff}};

/* Accents, and the vowel points of Hebrew and Arabic. */
static const struct range optional_marks[] = {
    {0x300, 0x36f},   {0x591, 0x5c7},   {0x64b, 0x655},   {0x670, 0x670},
    {0x1ab0, 0x1aff}, {0x1dc0, 0x1dff}, {0x20d0, 0x20ff}, {0xfe20, 0xfe2f},
};

/* Strokes and ligatures that Unicode does not take apart, hyphens, and apostrophes that it counts
 * as letters. */
static const struct {
    int32_t from;
    char to[3];
} plain_forms[] = {{0xe6, "ae"}, {0xf8, "o"},   {0x111, "d"}, {0x127, "h"}, {0x131, "i"},
                   {0x142, "l"}, {0x153, "oe"}, {0x2bb, "'"}, {0x2bc, "'"}, {0x2010, "-"}};

/* The zeros of Arabic, Persian, Devanagari and Thai. */
static const int32_t other_zeros[] = {0x660, 0x6f0, 0x966, 0xe50};

static bool is_in(struct range range, int32_t code)
{
    return code >= range.first && code <= range.last;
}

static bool is_in_any(const struct range *ranges, size_t count, int32_t code)
{
    for (size_t i = 0; i < count; i++)
        if (is_in(ranges[i], code))
            return true;
    return false;
}

static struct unit ascii_unit(int32_t code)
{
    if (code >= 'A' && code <= 'Z')
        return (struct unit){.code = code - 'A' + 'a', .class = UNIT_UPPER};
    const enum unit_class class = code >= 'a' && code <= 'z'   ? UNIT_LOWER
                                  : code >= '0' && code <= '9' ? UNIT_DIGIT
                                  : code == '_' || code == '-' ? UNIT_JOINER
                                  : code == '.'                ? UNIT_POINT
                                                               : UNIT_GAP;
    return (struct unit){.code = code, .class = class};
}

static enum unit_class class_of(int32_t code)
{
    const utf8proc_category_t category = utf8proc_category(code);
    if ((category >= UTF8PROC_CATEGORY_MN && category <= UTF8PROC_CATEGORY_ME) ||
        is_in(hangul_endings, code))
        return UNIT_MARK;
    if (category > UTF8PROC_CATEGORY_NO)
        return UNIT_GAP;
    if (is_in_any(syllables, COUNT_OF(syllables), code))
        return UNIT_SYLLABLE;
    if (category >= UTF8PROC_CATEGORY_ND)
        return UNIT_DIGIT;
    if (is_in_any(unspaced, COUNT_OF(unspaced), code))
        return UNIT_UNSPACED;
    return category == UTF8PROC_CATEGORY_CN ? UNIT_GAP : UNIT_LOWER;
}

static struct unit unit_of(int32_t code, bool was_upper)
{
    for (size_t i = 0; i < COUNT_OF(other_zeros); i++)
        if (is_in((struct range){other_zeros[i], other_zeros[i] + 9}, code))
            code += '0' - other_zeros[i];
    struct unit unit =
        code < ASCII_END ? ascii_unit(code) : (struct unit){.code = code, .class = class_of(code)};
    if (was_upper && unit.class == UNIT_LOWER)
        unit.class = UNIT_UPPER;
    return unit;
}

/* Gives one unit or two. */
static size_t units_of(int32_t code, bool was_upper, struct unit *out)
{
    out[0] = unit_of(code, was_upper);
    for (size_t i = 0; i < COUNT_OF(plain_forms); i++) {
        const char *plain = plain_forms[i].to;
        if (code != plain_forms[i].from)
            continue;
        out[0] = unit_of(plain[0], was_upper);
        if (plain[1] != '\0') {
            out[1] = unit_of(plain[1], was_upper);
            return 2;
        }
        out[0].accented = out[0].class >= UNIT_LOWER ? code : 0;
    }
    return 1;
}

size_t fold_character(uint32_t character, struct unit out[FOLD_MOST_UNITS])
{
    const int32_t code = (int32_t)character;
    if (code < ASCII_END || code == ZERO_WIDTH_SPACE || is_in(hangul_syllables, code)) {
        out[0] = code < ASCII_END ? ascii_unit(code) : unit_of(code, false);
        return 1;
    }
    if (code == TATWEEL)
        return 0;
    int32_t codes[FOLD_MOST_UNITS / 2 - 1];
    int no_boundary = 0;
    const utf8proc_ssize_t length =
        utf8proc_decompose_char(code, codes, COUNT_OF(codes), FOLDING, &no_boundary);

    /* A symbol such as the trade mark spells a word of its own. */
    const utf8proc_category_t category = utf8proc_category(code);
    const bool stands_apart = category == UTF8PROC_CATEGORY_SO && length > 1;
    const bool is_upper = category == UTF8PROC_CATEGORY_LU || category == UTF8PROC_CATEGORY_LT;
    size_t count = 0;
    if (stands_apart)
        out[count++] = ascii_unit(' ');
    for (utf8proc_ssize_t i = 0; i < length && i < (utf8proc_ssize_t)COUNT_OF(codes); i++)
        count += units_of(codes[i], is_upper, out + count);
    if (stands_apart)
        out[count++] = ascii_unit(' ');
    return count;
}

/* In Cyrillic most marks make another letter. Stress does not, and the dots of io are optional. */
bool fold_drops_mark(int32_t letter, int32_t mark)
{
    enum { GRAVE = 0x300, ACUTE = 0x301, DIAERESIS = 0x308, CYRILLIC_IE = 0x435 };
    if (is_in(cyrillic, letter))
        return mark == GRAVE || mark == ACUTE || (mark == DIAERESIS && letter == CYRILLIC_IE);
    return is_in_any(optional_marks, COUNT_OF(optional_marks), mark);
}

/* Returns the two as one character, or 0. */
static int32_t composed(int32_t letter, int32_t mark)
{
    int32_t pair[] = {letter, mark};
    return utf8proc_normalize_utf32(pair, COUNT_OF(pair), UTF8PROC_COMPOSE | UTF8PROC_STABLE) == 1
               ? pair[0]
               : 0;
}

void fold_drop_mark(struct unit *letter, int32_t mark)
{
    const int32_t both = composed(letter->accented != 0 ? letter->accented : letter->code, mark);
    letter->accented = both != 0 ? both : letter->accented;
}

static int combining_class(const struct unit *unit)
{
    return unit->class == UNIT_MARK ? utf8proc_get_property(unit->code)->combining_class : 0;
}

static void order_marks(struct unit *units, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        const struct unit mark = units[i];
        const int order = combining_class(&mark);
        for (size_t at = i; order > 0 && at > 0 && combining_class(&units[at - 1]) > order; at--) {
            units[at].code = units[at - 1].code;
            units[at - 1].code = mark.code;
        }
    }
}

size_t fold_compose(struct unit *units, size_t count)
{
    order_marks(units, count);
    size_t kept = count > 0;
    for (size_t i = 1; i < count; i++) {
        struct unit *last = &units[kept - 1];
        const int32_t both = units[i].class == UNIT_MARK ? composed(last->code, units[i].code) : 0;
        if (both != 0) {
            last->code = both;
            last->end = units[i].end;
        } else {
            units[kept++] = units[i];
        }
    }
    return kept;
}

static inline size_t encode(const struct unit *units, size_t count, bool accented, uint8_t *out,
                            size_t room)
{
    size_t size = 0;
    for (size_t i = 0; i < count && size + LONGEST_CHARACTER <= room; i++) {
        const int32_t code = accented && units[i].accented != 0 ? units[i].accented : units[i].code;
        if (code < ASCII_END)
            out[size++] = (uint8_t)code;
        else
            size += (size_t)utf8proc_encode_char(code, out + size);
    }
    return size;
}

size_t fold_encode(const struct unit *units, size_t count, uint8_t *out, size_t room)
{
    return encode(units, count, false, out, room);
}

size_t fold_encode_accented(const struct unit *units, size_t count, uint8_t *out, size_t room)
{
    return encode(units, count, true, out, room);
}

size_t fold_word(nidus_bytes word, uint8_t *out, size_t room)
{
    struct unit units[WORD_UNITS + FOLD_MOST_UNITS];
    size_t count = 0;
    uint32_t character = 0;
    for (size_t at = 0, width = 1; at < word.size && width > 0 && count < WORD_UNITS; at += width) {
        width = utf8_decode((const uint8_t *)word.data + at, word.size - at, &character);
        const size_t end = count + (width > 0 ? fold_character(character, units + count) : 0);
        for (size_t i = count; i < end; i++)
            if (count == 0 || units[i].class != UNIT_MARK ||
                !fold_drops_mark(units[count - 1].code, units[i].code))
                units[count++] = units[i];
    }
    return fold_encode(units, fold_compose(units, count), out, room);
}

const char *fold_unicode_version(void)
{
    return utf8proc_unicode_version();
}
