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

enum commas { COMMAS_SEPARATE, COMMAS_ARE_DECIMAL, COMMAS_IN_DOUBT };

/* Commas between digits are decimal marks if something else separates the numbers. Where that is a
 * comma too, as in [1,2, 3,4], it takes the file's mark or a fraction such as 0,05 to tell. */
static enum commas judge_commas(struct text text, char mark)
{
    if (holds(text, "."))
        return COMMAS_SEPARATE;
    size_t tight = 0;
    size_t loose = 0;
    bool has_gaps = false;
    bool has_fraction = false;
    for (size_t at = 1; at + 1 < text.size; at++) {
        const bool is_tight = text.data[at] == ',' && isdigit((uint8_t)text.data[at - 1]) &&
                              isdigit((uint8_t)text.data[at + 1]);
        tight += is_tight;
        loose += text.data[at] == ',' && !is_tight;
        has_gaps |= text.data[at] == ';' || isspace((uint8_t)text.data[at]);
        has_fraction |= is_tight && text.data[at + 1] == '0' && at + 2 < text.size &&
                        isdigit((uint8_t)text.data[at + 2]);
    }
    if (tight == 0 || !has_gaps || (loose > 0 && mark == '.'))
        return COMMAS_SEPARATE;
    const bool is_told = has_fraction || (mark == ',' && tight == loose + 1);
    return loose == 0 || is_told ? COMMAS_ARE_DECIMAL : COMMAS_IN_DOUBT;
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

struct numbers {
    struct text text; /* without its brackets */
    bool decimal_commas;
    size_t count;
};

static const char *examine(struct text text, char mark, struct numbers *out)
{
    text = text_trim(text);
    if (holds(text, "...") || holds(text, "\xe2\x80\xa6"))
        return "has \"...\" in place of most of its numbers, as NumPy prints a long one; "
               "save it with .tolist(), or as .npy";
    if (!unwrap_all(&text))
        return "is cut short: its bracket is never closed";
    const enum commas commas = judge_commas(text, mark);
    if (commas == COMMAS_IN_DOUBT)
        return "has commas that may be decimal marks or may separate numbers; give --decimal, or "
               "put semicolons between the numbers";

    *out = (struct numbers){text, commas == COMMAS_ARE_DECIMAL, 0};
    for (; text.size > 0; out->count++) {
        if (!numeral_examine(take_number(&text, out->decimal_commas)).is_number)
            return "holds something that is not a finite number";
    }
    return NULL;
}

const char *vector_text_measure(struct text text, char mark, size_t *count)
{
    struct numbers numbers = {0};
    const char *problem = examine(text, mark, &numbers);
    *count = numbers.count;
    return problem;
}

const char *vector_text_pack(struct text text, char mark, struct sink *out)
{
    struct numbers numbers;
    const char *problem = examine(text, mark, &numbers);
    if (problem != NULL)
        return problem;
    pack_list(out, numbers.count);
    while (numbers.text.size > 0)
        numeral_pack_float(take_number(&numbers.text, numbers.decimal_commas), out);
    return NULL;
}
