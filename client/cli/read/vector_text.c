#include "client/cli/read/vector_text.h"

#include "client/cli/read/numeral.h"

#include <ctype.h>
#include <string.h>

static bool holds(struct text text, const char *part)
{
    return memmem(text.data, text.size, part, strlen(part)) != NULL;
}

/* Takes off an opening and a closing bracket. False if there is only the first. */
static bool unwrap(struct text *text, const char *opening, char closing)
{
    if (!text_starts_with(*text, opening))
        return true;
    if (text->size <= strlen(opening) || text->data[text->size - 1] != closing)
        return false;
    text->size--;
    *text = text_trim(text_from(*text, strlen(opening)));
    return true;
}

static bool unwrap_all(struct text *text)
{
    if (text_starts_with(*text, "array([") || text_starts_with(*text, "tensor([")) {
        const char *start = memchr(text->data, '[', text->size);
        const char *end = memrchr(text->data, ']', text->size);
        if (end == NULL)
            return false;
        *text = (struct text){start, (size_t)(end + 1 - start)};
    }
    /* Twice, for a matrix of one row. */
    bool is_closed = unwrap(text, "(", ')') && unwrap(text, "{", '}');
    for (int i = 0; i < 2; i++)
        is_closed = is_closed && unwrap(text, "[", ']');
    return is_closed;
}

/* Commas between digits are decimal marks if something else separates the numbers. Where that is a
 * comma and a space, every number must have one, or [1,2, 3] would be two. */
static bool has_decimal_commas(struct text text)
{
    size_t tight = 0;
    size_t loose = 0;
    bool has_gaps = false;
    for (size_t at = 1; at + 1 < text.size; at++) {
        const bool is_tight =
            isdigit((uint8_t)text.data[at - 1]) && isdigit((uint8_t)text.data[at + 1]);
        tight += text.data[at] == ',' && is_tight;
        loose += text.data[at] == ',' && !is_tight;
        has_gaps |= text.data[at] == ';' || isspace((uint8_t)text.data[at]);
    }
    return tight > 0 && has_gaps && (loose == 0 || tight == loose + 1) && !holds(text, ".");
}

static bool ends_number(struct text text, size_t at, bool decimal_commas)
{
    if (at == text.size || text.data[at] == ';' || isspace((uint8_t)text.data[at]))
        return true;
    return text.data[at] == ',' &&
           !(decimal_commas && at + 1 < text.size && isdigit((uint8_t)text.data[at + 1]));
}

/* Gives the next number, and passes the separator after it. */
static struct text take_number(struct text *text, bool decimal_commas)
{
    struct text number = {text->data, 0};
    while (!ends_number(*text, number.size, decimal_commas))
        number.size++;
    *text = text_trim_start(text_from(*text, number.size));
    if (text_starts_with(*text, ",") || text_starts_with(*text, ";"))
        *text = text_trim_start(text_from(*text, 1));

    const char *call =
        text_starts_with(number, "np.") ? memchr(number.data, '(', number.size) : NULL;
    if (call != NULL && number.data[number.size - 1] == ')')
        number = (struct text){call + 1, (size_t)(number.data + number.size - call) - 2};
    return text_starts_with(number, "+") ? text_from(number, 1) : number;
}

const char *vector_text_pack(struct text text, struct sink *out)
{
    text = text_trim(text);
    if (holds(text, "...") || holds(text, "\xe2\x80\xa6"))
        return "has \"...\" in place of most of its numbers, as NumPy prints a long one; "
               "save it with .tolist(), or as .npy";
    if (!unwrap_all(&text))
        return "is cut short: its bracket is never closed";

    const bool decimal_commas = has_decimal_commas(text);
    size_t count = 0;
    for (struct text rest = text; rest.size > 0; count++) {
        if (!numeral_examine(take_number(&rest, decimal_commas)).is_number)
            return "holds something that is not a finite number";
    }
    pack_list(out, count);
    while (text.size > 0)
        numeral_pack_float(take_number(&text, decimal_commas), out);
    return NULL;
}
