#include "client/cli/read/numeral.h"

#include "proto/json_number.h"

#include <ctype.h>
#include <string.h>

enum { LONGEST = 400, GROUP_DIGITS = 3, SAFE_EXPONENT_DIGITS = 2 };

#define LAST_EXACT "9007199254740992" /* 2^53 */
#define MOST_NEGATIVE "9223372036854775808"
#define MOST_POSITIVE "18446744073709551615"

static struct text take_digits(struct text *text)
{
    struct text digits = {text->data, 0};
    while (digits.size < text->size && isdigit((uint8_t)text->data[digits.size]))
        digits.size++;
    *text = text_from(*text, digits.size);
    return digits;
}

static char take_one_of(struct text *text, const char *characters)
{
    if (text->size == 0 || text->data[0] == '\0' || strchr(characters, text->data[0]) == NULL)
        return '\0';
    const char first = text->data[0];
    *text = text_from(*text, 1);
    return first;
}

static bool is_above(struct text digits, const char *limit)
{
    return digits.size != strlen(limit) ? digits.size > strlen(limit)
                                        : memcmp(digits.data, limit, digits.size) > 0;
}

static const char *pack_as_float(struct text text, struct sink *out)
{
    char copy[LONGEST + 1];
    bool is_float = false;
    for (size_t i = 0; i < text.size; i++) {
        copy[i] = (char)(text.data[i] == ',' ? '.' : text.data[i]);
        is_float |= copy[i] == '.' || tolower((uint8_t)copy[i]) == 'e';
    }
    copy[text.size] = '.';
    return json_read_number(out, copy, text.size + !is_float);
}

static bool is_finite(struct text text)
{
    struct sink trial = {0};
    const bool fits = pack_as_float(text, &trial) == NULL;
    sink_free(&trial);
    return fits;
}

struct numeral numeral_examine(struct text text)
{
    struct text rest = text;
    const bool is_negative = take_one_of(&rest, "-") != '\0';
    const struct text whole = take_digits(&rest);
    const char mark = take_one_of(&rest, ".,");
    const struct text fraction = take_digits(&rest);
    const bool has_exponent = take_one_of(&rest, "eE") != '\0';
    if (has_exponent)
        take_one_of(&rest, "+-");
    const struct text exponent = take_digits(&rest);
    if (text.size > LONGEST || rest.size > 0 || whole.size + fraction.size == 0 ||
        has_exponent != (exponent.size > 0) || (whole.size > 1 && whole.data[0] == '0') ||
        (mark == ',' && (whole.size == 0 || fraction.size == 0)))
        return (struct numeral){0};

    const bool is_integer = mark == '\0' && !has_exponent;
    const bool fits = !is_above(whole, is_negative ? MOST_NEGATIVE : MOST_POSITIVE);
    const bool is_plainly_finite = fits && exponent.size <= SAFE_EXPONENT_DIGITS;
    const bool is_whole = is_integer || (whole.size > 0 && text_is(fraction, "0") && !has_exponent);
    return (struct numeral){
        .is_number = is_integer ? fits : is_plainly_finite || is_finite(text),
        .is_integer = is_integer,
        .is_whole = is_whole && fits,
        .is_grouped = fraction.size == GROUP_DIGITS && !has_exponent && whole.size > 0 &&
                      whole.size <= GROUP_DIGITS && whole.data[0] != '0',
        .is_too_long = is_integer && is_above(whole, LAST_EXACT),
        .mark = mark,
    };
}

void numeral_pack_integer(struct text text, struct sink *out)
{
    struct text rest = text;
    take_one_of(&rest, "-");
    take_digits(&rest);
    (void)json_read_number(out, text.data, text.size - rest.size);
}

void numeral_pack_float(struct text text, struct sink *out)
{
    (void)pack_as_float(text, out);
}
