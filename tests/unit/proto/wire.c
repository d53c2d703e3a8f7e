#include "proto/wire.h"
#include "support/test.h"

#include <msgpack.h>

#define BYTES(literal) ((const uint8_t *)(literal))

START_TEST(reads_integers_of_every_width)
{
    msgpack_sbuffer buffer = {0};
    msgpack_packer packer = {&buffer, msgpack_sbuffer_write};
    for (unsigned shift = 0; shift < 64; shift++) {
        const int64_t negative = -(INT64_MAX >> shift) - 1;
        buffer.size = 0;
        msgpack_pack_uint64(&packer, UINT64_MAX >> shift);
        msgpack_pack_int64(&packer, negative);

        const struct wire_value first = wire_read(BYTES(buffer.data));
        const struct wire_value second = wire_read(first.body);
        ck_assert(first.type == WIRE_UNSIGNED && first.integer == UINT64_MAX >> shift);
        ck_assert(second.type == WIRE_NEGATIVE && second.negative == negative);
    }
    msgpack_sbuffer_destroy(&buffer);
}
END_TEST

START_TEST(takes_a_signed_encoding_of_a_positive_number_as_unsigned)
{
    const struct wire_value value = wire_read(BYTES("\xd1\x01\x00"));
    ck_assert_int_eq(value.type, WIRE_UNSIGNED);
    ck_assert_uint_eq(value.integer, 256);
}
END_TEST

START_TEST(converts_numbers_and_nothing_else)
{
    const struct wire_value narrow = wire_read(BYTES("\xca\xbf\xc0\x00\x00"));
    const struct wire_value wide = wire_read(BYTES("\xcb\x3f\xe0\x00\x00\x00\x00\x00\x00"));
    const struct wire_value truth = wire_read(BYTES("\xc3"));
    double number = 0;
    ck_assert(wire_number(&narrow, &number) && number == -1.5);
    ck_assert(wire_number(&wide, &number) && number == 0.5);
    ck_assert(truth.boolean && !wire_number(&truth, &number));
}
END_TEST

START_TEST(skips_nested_values)
{
    static const uint8_t map[] = {0x82, 0xa1, 'a',  0x92, 0x01, 0xd4,
                                  0x05, 0x06, 0xd9, 0x01, 'b',  0x80};
    ck_assert_ptr_eq(wire_skip(map), map + sizeof map);
    ck_assert_uint_eq(wire_read(map).length, 2);
    const struct wire_value key = wire_read(map + 1);
    ck_assert(wire_equals(&key, "a") && !wire_equals(&key, "ab"));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, reads_integers_of_every_width);
    tcase_add_test(tests, takes_a_signed_encoding_of_a_positive_number_as_unsigned);
    tcase_add_test(tests, converts_numbers_and_nothing_else);
    tcase_add_test(tests, skips_nested_values);
}
