/* The allocator seam, and the arenas and buffers on top of it. */
#include "base/arena.h"
#include "base/buffer.h"
#include "base/mem.h"
#include "support/test.h"

#include <stdalign.h>

static bool refuse(size_t size)
{
    (void)size;
    return false;
}

static void remove_gate(void)
{
    mem_set_gate(NULL);
}

START_TEST(nothing_is_null_but_a_failure)
{
    void *blocks[] = {mem_alloc(0),           mem_zalloc(0),        mem_alloc_array(0, 8),
                      mem_zalloc_array(8, 0), mem_realloc(NULL, 0), mem_alloc_aligned(0)};
    ck_assert_uint_eq((uintptr_t)blocks[COUNT_OF(blocks) - 1] % 64, 0);
    for (size_t i = 0; i < COUNT_OF(blocks); i++) {
        ck_assert_ptr_nonnull(blocks[i]);
        mem_free(blocks[i]);
    }
}
END_TEST

START_TEST(a_size_that_overflows_fails)
{
    const size_t half = SIZE_MAX / 2 + 2;
    struct arena arena = {0};
    struct buffer buffer = {0};
    ck_assert_ptr_null(mem_alloc_array(half, 2));
    ck_assert_ptr_null(mem_zalloc_array(2, half));
    ck_assert_ptr_null(mem_alloc_aligned(SIZE_MAX));
    ck_assert_ptr_null(arena_alloc(&arena, half, 2));
    ck_assert_ptr_null(arena_alloc(&arena, SIZE_MAX, 1));
    ck_assert_ptr_null(buffer_extend(&buffer, SIZE_MAX));
}
END_TEST

START_TEST(the_gate_stops_every_kind_of_allocation)
{
    struct arena arena = {0};
    mem_set_gate(refuse);
    ck_assert_ptr_null(mem_alloc(1));
    ck_assert_ptr_null(mem_zalloc(1));
    ck_assert_ptr_null(mem_alloc_aligned(1));
    ck_assert_ptr_null(mem_realloc(NULL, 1));
    ck_assert_ptr_null(arena_alloc(&arena, 1, 1));
}
END_TEST

START_TEST(an_array_doubles_or_stays_as_it_was)
{
    int *array = NULL;
    size_t capacity = 0;
    ck_assert(mem_grow(&array, &capacity, 10, sizeof *array));
    array[9] = 42;
    ck_assert(mem_grow(&array, &capacity, 11, sizeof *array));
    ck_assert_uint_eq(capacity, 20);

    mem_set_gate(refuse);
    ck_assert(mem_grow(&array, &capacity, 20, sizeof *array));
    ck_assert(!mem_grow(&array, &capacity, 21, sizeof *array));
    ck_assert_uint_eq(capacity, 20);
    ck_assert_int_eq(array[9], 42);
    mem_free(array);
}
END_TEST

START_TEST(arena_room_is_zeroed_aligned_and_never_shared)
{
    enum { COUNT = 200, LARGE = 3 << 20 };
    struct arena arena = {0};
    struct rng rng = rng_new(0);
    uint8_t *rooms[COUNT];
    size_t sizes[COUNT];
    for (int i = 0; i < COUNT; i++) {
        sizes[i] = i == COUNT / 2 ? LARGE : 1 + rng_below(&rng, 2000);
        rooms[i] = arena_alloc(&arena, sizes[i], 1);
        ck_assert_uint_eq((uintptr_t)rooms[i] % alignof(max_align_t), 0);
        ck_assert(rooms[i][0] == 0 && memcmp(rooms[i], rooms[i] + 1, sizes[i] - 1) == 0);
        memset(rooms[i], i + 1, sizes[i]);
    }
    for (int i = 0; i < COUNT; i++)
        ck_assert(rooms[i][0] == i + 1 && rooms[i][sizes[i] - 1] == i + 1);

    arena_free(&arena);
    ck_assert_ptr_nonnull(arena_alloc(&arena, 0, 1));
    arena_free(&arena);
}
END_TEST

START_TEST(a_reader_gets_back_what_a_buffer_was_given)
{
    struct buffer buffer = {0};
    buffer_append_u32(&buffer, 0x01020304);
    buffer_append_sized(&buffer, bytes_of_string("abc"));
    buffer_align(&buffer, 8);
    buffer_align(&buffer, 8);
    buffer_append_u64(&buffer, UINT64_MAX - 1);
    ck_assert_mem_eq(buffer.data, "\4\3\2\1\3\0\0\0abc\0\0\0\0\0", 16);

    struct reader reader = reader_of(buffer_bytes(&buffer));
    ck_assert_uint_eq(reader_u32(&reader), 0x01020304);
    ck_assert(bytes_equal(reader_sized(&reader), bytes_of_string("abc")));
    ck_assert_uint_eq(reader_bytes(&reader, 5).size, 5);
    ck_assert_uint_eq(reader_u64(&reader), UINT64_MAX - 1);
    ck_assert(!reader.failed && reader.left == 0);
    buffer_free(&buffer);
}
END_TEST

START_TEST(a_buffer_remembers_a_failure)
{
    struct buffer buffer = {0};
    buffer_append_u32(&buffer, 1);
    mem_set_gate(refuse);
    ck_assert_ptr_null(buffer_extend(&buffer, 1000));
    mem_set_gate(NULL);
    buffer_append_u32(&buffer, 2);
    ck_assert(buffer.failed && buffer.size == sizeof(uint32_t));
    buffer_free(&buffer);
    ck_assert(!buffer.failed);
}
END_TEST

START_TEST(a_reader_remembers_running_past_the_end)
{
    struct reader reader = reader_of(bytes_of("\5\0\0\0abcd", 8));
    ck_assert_ptr_null(reader_sized(&reader).data);
    ck_assert_uint_eq(reader_u32(&reader), 0);
    ck_assert(reader.failed);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_checked_fixture(tests, NULL, remove_gate);
    tcase_add_test(tests, nothing_is_null_but_a_failure);
    tcase_add_test(tests, a_size_that_overflows_fails);
    tcase_add_test(tests, the_gate_stops_every_kind_of_allocation);
    tcase_add_test(tests, an_array_doubles_or_stays_as_it_was);
    tcase_add_test(tests, arena_room_is_zeroed_aligned_and_never_shared);
    tcase_add_test(tests, a_reader_gets_back_what_a_buffer_was_given);
    tcase_add_test(tests, a_buffer_remembers_a_failure);
    tcase_add_test(tests, a_reader_remembers_running_past_the_end);
}
