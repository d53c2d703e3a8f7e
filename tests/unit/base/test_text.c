/* UTF-8, and the messages that are made of it. */
#include "base/bytes.h"
#include "base/error.h"
#include "base/utf8.h"
#include "support/test.h"

#include <errno.h>

static const struct {
    const char *bytes;
    uint32_t character;
} characters[] = {
    {"\x7f", 0x7f},
    {"\xc2\x80", 0x80},
    {"\xdf\xbf", 0x7ff},
    {"\xe0\xa0\x80", 0x800},
    {"\xed\x9f\xbf", 0xd7ff},
    {"\xee\x80\x80", 0xe000},
    {"\xf0\x90\x80\x80", 0x10000},
    {"\xf4\x8f\xbf\xbf", 0x10ffff},
};

START_TEST(the_edges_of_each_width_decode_only_when_whole)
{
    const uint8_t *bytes = (const uint8_t *)characters[_i].bytes;
    const size_t width = strlen(characters[_i].bytes);
    uint32_t character = 0;
    ck_assert_uint_eq(utf8_decode(bytes, width - 1, &character), 0);
    ck_assert_uint_eq(utf8_decode(bytes, width, &character), width);
    ck_assert_uint_eq(character, characters[_i].character);
}
END_TEST

static const char *const malformed[] = {
    "\x80",         "\xc1\xbf",     "\xe0\x9f\xbf",     "\xf0\x8f\xbf\xbf",
    "\xed\xa0\x80", "\xed\xbf\xbf", "\xf4\x90\x80\x80", "\xf8\x88\x80\x80\x80",
    "\xff",         "\xe2\x82",
};

START_TEST(malformed_bytes_are_found_at_every_offset)
{
    for (size_t offset = 0; offset < 20; offset++) {
        uint8_t text[32];
        memset(text, 'a', sizeof text);
        ck_assert(utf8_is_valid(text, sizeof text));
        bytes_copy(text + offset, bytes_of_string(malformed[_i]));
        ck_assert_uint_eq(utf8_valid_prefix(text, sizeof text), offset);
    }
}
END_TEST

START_TEST(each_layer_adds_its_place_and_keeps_the_code)
{
    nidus_error err;
    ck_assert_int_eq(error_set(&err, NIDUS_TOO_LARGE, "id has %d bytes", 2000), NIDUS_TOO_LARGE);
    error_prepend(&err, "records[%d].", 3);
    error_prefix(&err, "ops[%d]", 1);
    ck_assert_str_eq(err.message, "ops[1]: records[3].id has 2000 bytes");
    ck_assert_str_eq(nidus_code_name(err.code), "too_large");
    ck_assert_str_eq(nidus_code_name(-1), "io");
    ck_assert_str_eq(nidus_code_name(NIDUS_LOCKED + 1), "io");
}
END_TEST

START_TEST(a_message_is_cut_between_characters)
{
    nidus_error err;
    error_format(&err, NIDUS_INVALID, "end");
    for (size_t i = 0; i < sizeof err.message; i++) {
        error_prepend(&err, "😀");
        ck_assert(utf8_is_valid(err.message, strlen(err.message)));
    }
    ck_assert_uint_ge(strlen(err.message), sizeof err.message - sizeof "😀");
}
END_TEST

START_TEST(only_a_lack_of_room_is_no_space)
{
    nidus_error err;
    error_format_system(&err, EDQUOT, "write", "1.log");
    ck_assert_int_eq(err.code, NIDUS_NO_SPACE);
    error_format_system(&err, EACCES, "open", "1.log");
    ck_assert_int_eq(err.code, NIDUS_IO);
    ck_assert_str_eq(err.message, "cannot open 1.log: Permission denied");
}
END_TEST

static void expect_quoted(nidus_bytes bytes, const char *wanted)
{
    const struct quoted quoted = quote(bytes);
    ck_assert_str_eq(quoted.text, wanted);
}

START_TEST(quoting_escapes_what_could_mislead)
{
    expect_quoted(bytes_of(NULL, 0), "\"\"");
    expect_quoted(bytes_of_string("é \"\\"), "\"é \\\"\\\\\"");
    expect_quoted(bytes_of("\0\n\xff\xc2\x85", 5), "\"\\x00\\x0a\\xff\\xc2\\x85\"");
}
END_TEST

START_TEST(a_long_quote_is_shortened_and_still_closed)
{
    static const char *const units[] = {"a", "\"", "\n", "😀"};
    for (size_t i = 0; i < COUNT_OF(units); i++) {
        uint8_t text[400];
        for (uint8_t *at = text; at < text + sizeof text;)
            at = bytes_copy(at, bytes_of_string(units[i]));
        const struct quoted quoted = quote(bytes_of(text, sizeof text));
        const size_t size = strlen(quoted.text);
        ck_assert(utf8_is_valid(quoted.text, size));
        ck_assert_str_eq(quoted.text + size - strlen("...\""), "...\"");
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, the_edges_of_each_width_decode_only_when_whole, 0,
                        COUNT_OF(characters));
    tcase_add_loop_test(tests, malformed_bytes_are_found_at_every_offset, 0, COUNT_OF(malformed));
    tcase_add_test(tests, each_layer_adds_its_place_and_keeps_the_code);
    tcase_add_test(tests, a_message_is_cut_between_characters);
    tcase_add_test(tests, only_a_lack_of_room_is_no_space);
    tcase_add_test(tests, quoting_escapes_what_could_mislead);
    tcase_add_test(tests, a_long_quote_is_shortened_and_still_closed);
}
