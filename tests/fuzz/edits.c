#include "fuzz/edits.h"

void edit_apply(struct reader *input, uint8_t *bytes, size_t length)
{
    const enum edit_kind kind = fuzz_take_number(input, 1) % EDIT_KINDS;
    const size_t offset = fuzz_take_number(input, sizeof(uint16_t)) % max_u64(length, 1);
    const size_t wanted = fuzz_take_number(input, 1);
    const size_t size = min_u64(wanted, length - offset);
    uint8_t *at = bytes + offset;
    if (kind == EDIT_WRITE) {
        const nidus_bytes written = fuzz_take_bytes(input, wanted);
        bytes_copy(at, bytes_of(written.data, min_u64(written.size, size)));
    } else if (kind == EDIT_ADD) {
        const size_t width = min_u64(sizeof(uint32_t), length - offset);
        uint32_t number = 0;
        memcpy(&number, at, width);
        number += (uint32_t)(int8_t)fuzz_take_number(input, 1);
        memcpy(at, &number, width);
    } else if (kind == EDIT_FILL) {
        memset(at, (int)fuzz_take_number(input, 1), size);
    } else {
        const size_t from = fuzz_take_number(input, sizeof(uint16_t)) % max_u64(length, 1);
        memmove(at, bytes + from, min_u64(size, length - from));
    }
}

void edit_append_seed(struct buffer *out, enum edit_kind kind, size_t offset)
{
    static const nidus_bytes operands[EDIT_KINDS] = {
        [EDIT_WRITE] = {"\xff\xff\xff\x7f", 4},
        [EDIT_ADD] = {"\x01", 1},
        [EDIT_FILL] = {"\xff", 1},
        [EDIT_COPY] = {"\x08\x00", 2},
    };
    const uint8_t start[] = {kind, (uint8_t)offset, (uint8_t)(offset >> 8), sizeof(uint32_t)};
    buffer_append(out, start, sizeof start);
    buffer_append(out, operands[kind].data, operands[kind].size);
}
