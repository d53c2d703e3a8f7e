#include "filter/scalar.h"
#include "filter/value.h"
#include "notation.h"
#include "support/test.h"

static struct value first_value(const char *text)
{
    struct value_cursor cursor = value_cursor_of(packed(text));
    const struct value value = value_skip(&cursor);
    ck_assert_uint_eq(cursor.left, 0);
    return value;
}

static const struct {
    const char *text;
    enum value_type type;
    int64_t number; /* the value, or else the length */
} encodings[] = {
    {"<7f>", VALUE_UNSIGNED, 127},
    {"<cc ff>", VALUE_UNSIGNED, 255},
    {"<cd 01 02>", VALUE_UNSIGNED, 258},
    {"<ce ff ff ff ff>", VALUE_UNSIGNED, UINT32_MAX},
    {"<d0 7f>", VALUE_UNSIGNED, 127},
    {"<d3 7f ff ff ff ff ff ff ff>", VALUE_UNSIGNED, INT64_MAX},
    {"<e0>", VALUE_NEGATIVE, -32},
    {"<d0 80>", VALUE_NEGATIVE, INT8_MIN},
    {"<d1 ff fe>", VALUE_NEGATIVE, -2},
    {"<d2 80 00 00 00>", VALUE_NEGATIVE, INT32_MIN},
    {"<d3 80 00 00 00 00 00 00 00>", VALUE_NEGATIVE, INT64_MIN},
    {"<c2>", VALUE_BOOL, 0},
    {"<c3>", VALUE_BOOL, 1},
    {"<a2 68 69>", VALUE_STRING, 2},
    {"<d9 01 68>", VALUE_STRING, 1},
    {"<da 00 01 68>", VALUE_STRING, 1},
    {"<c6 00 00 00 01 ff>", VALUE_BINARY, 1},
    {"<d5 01 aa bb>", VALUE_EXTENSION, 3},
    {"<c7 01 05 aa>", VALUE_EXTENSION, 2},
    {"<dc 00 02 91 01 c0>", VALUE_LIST, 2},
    {"<de 00 01 a0 81 a0 90>", VALUE_MAP, 1},
};

START_TEST(each_encoding_is_read_to_its_end)
{
    const struct value value = first_value(encodings[_i].text);
    ck_assert_int_eq(value.type, encodings[_i].type);
    ck_assert_int_eq(value.type < VALUE_STRING ? value.negative : value.length,
                     encodings[_i].number);
}
END_TEST

START_TEST(a_value_cut_short_is_broken)
{
    const nidus_bytes whole = packed(encodings[_i].text);
    const size_t longest = encodings[_i].type >= VALUE_LIST ? 3 : whole.size - 1;
    for (size_t size = 0; size <= longest; size++) {
        struct value_cursor cursor = value_cursor_of(keep(bytes_of(whole.data, size)));
        ck_assert_int_eq(value_next(&cursor).type, VALUE_BROKEN);
        ck_assert_uint_eq(cursor.left, 0);
    }
}
END_TEST

START_TEST(huge_lengths_and_the_unused_tag_are_broken)
{
    const char *const texts[] = {"<dd ff ff ff ff 00>", "<df 80 00 00 00 00>",
                                 "<db ff ff ff ff 00>", "<c9 ff ff ff ff 00>", "<c1 00>"};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        ck_assert_int_eq(first_value(texts[i]).type, VALUE_BROKEN);
}
END_TEST

/* Each is greater than the one before, or equal to it where it starts with `=`. */
static const char *const ascending[] = {
    "-1e300",
    "-9223372036854777856.0",
    "-9223372036854775808",
    "=-9223372036854775808.0",
    "-9223372036854775807",
    "-9007199254740993",
    "-9007199254740992.0",
    "=-9007199254740992",
    "-1.5",
    "-1",
    "=-1.0",
    "-0.5",
    "0",
    "=0.0",
    "=-0.0",
    "1e-300",
    "0.1",
    "<ca 3d cc cc cd>",
    "0.5",
    "=<ca 3f 00 00 00>",
    "1",
    "1.5",
    "9007199254740992",
    "=9007199254740992.0",
    "9007199254740993",
    "9007199254740994.0",
    "9223372036854775807",
    "9223372036854775808",
    "=9223372036854775808.0",
    "18446744073709551615",
    "18446744073709551616.0",
    "1e300",
};

START_TEST(numbers_order_and_hash_by_exact_value)
{
    struct value values[COUNT_OF(ascending)];
    size_t ranks[COUNT_OF(ascending)];
    for (size_t i = 0; i < COUNT_OF(ascending); i++) {
        const bool same = ascending[i][0] == '=';
        values[i] = first_value(ascending[i] + same);
        ranks[i] = same && i > 0 ? ranks[i - 1] : i;
    }
    for (size_t a = 0; a < COUNT_OF(ascending); a++) {
        for (size_t b = 0; b < COUNT_OF(ascending); b++) {
            const bool equal = ranks[a] == ranks[b];
            const enum order order = equal ? ORDER_EQUAL : a < b ? ORDER_LESS : ORDER_GREATER;
            ck_assert_msg(scalar_order(values[a], values[b]) == order, "%s against %s",
                          ascending[a], ascending[b]);
            ck_assert(equal == (scalar_hash(values[a], 1) == scalar_hash(values[b], 1)));
        }
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, each_encoding_is_read_to_its_end, 0, COUNT_OF(encodings));
    tcase_add_loop_test(tests, a_value_cut_short_is_broken, 0, COUNT_OF(encodings));
    tcase_add_test(tests, huge_lengths_and_the_unused_tag_are_broken);
    tcase_add_test(tests, numbers_order_and_hash_by_exact_value);
}
