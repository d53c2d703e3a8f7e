#include "store/record.h"

struct record_header {
    uint16_t key_size;
    uint8_t id_type;
    uint8_t flags;
    uint32_t attrs_size;
    uint32_t text_size;
    uint32_t vector_size;
};

size_t record_encoded_size(const struct record *record)
{
    const size_t fields =
        record->vector.size + record->key.size + record->attrs.size + record->text.size;
    const size_t chunks = record->chunks.size > 0 ? sizeof(uint32_t) + record->chunks.size : 0;
    return sizeof(struct record_header) + chunks + round_up(fields, RECORD_ALIGNMENT);
}

void record_encode(const struct record *record, uint8_t *out)
{
    const struct record_header header = {
        .key_size = (uint16_t)record->key.size,
        .id_type = (uint8_t)record->id_type,
        .flags = record_flags(record),
        .attrs_size = (uint32_t)record->attrs.size,
        .text_size = (uint32_t)record->text.size,
        .vector_size = (uint32_t)record->vector.size,
    };
    memset(out + record_encoded_size(record) - RECORD_ALIGNMENT, 0, RECORD_ALIGNMENT);
    out = bytes_copy(out, bytes_of(&header, sizeof header));
    if (record->chunks.size > 0) {
        const uint32_t count = record_rows(record);
        out = bytes_copy(bytes_copy(out, bytes_of(&count, sizeof count)), record->chunks);
    }
    out = bytes_copy(out, record->vector);
    out = bytes_copy(out, record->key);
    out = bytes_copy(out, record->attrs);
    bytes_copy(out, record->text);
}

static bool skip_chunks(struct reader *reader, const struct record_header *header)
{
    const uint32_t count = reader_u32(reader);
    bool sound = count >= 1 && count <= NIDUS_MAX_CHUNKS && header->vector_size > 0;
    for (uint32_t i = 0; sound && i < count; i++) {
        nidus_range range;
        reader_copy(reader, &range, sizeof range);
        sound = !reader->failed && range_is_inside(range, header->text_size);
    }
    return sound;
}

const uint8_t *record_skip(struct reader *reader)
{
    const uint8_t *start = reader->at;
    struct record_header header;
    reader_copy(reader, &header, sizeof header);
    if ((header.flags & RECORD_HAS_CHUNKS) && !skip_chunks(reader, &header))
        return NULL;
    const uint64_t fields =
        (uint64_t)header.vector_size + header.key_size + header.attrs_size + header.text_size;
    reader_bytes(reader, round_up(fields, RECORD_ALIGNMENT));

    const bool sound = !reader->failed && header.key_size >= 1 &&
                       header.key_size <= NIDUS_MAX_ID_BYTES &&
                       header.id_type <= NIDUS_ID_INTEGER &&
                       header.flags <= (RECORD_HAS_TEXT | RECORD_HAS_CHUNKS) &&
                       ((header.flags & RECORD_HAS_TEXT) || header.text_size == 0);
    return sound ? start : NULL;
}

static nidus_bytes next_field(const uint8_t **at, size_t size, bool present)
{
    const nidus_bytes field = bytes_of(present ? *at : NULL, size);
    *at += size;
    return field;
}

struct record record_decode(const uint8_t *bytes)
{
    struct record_header header;
    memcpy(&header, bytes, sizeof header);
    bytes += sizeof header;

    struct record record = {.id_type = header.id_type};
    if (header.flags & RECORD_HAS_CHUNKS) {
        const uint32_t count = load_u32(bytes);
        bytes += sizeof count;
        record.chunks = next_field(&bytes, count * sizeof(nidus_range), true);
    }
    record.vector = next_field(&bytes, header.vector_size, header.vector_size > 0);
    record.key = next_field(&bytes, header.key_size, true);
    record.attrs = next_field(&bytes, header.attrs_size, header.attrs_size > 0);
    record.text = next_field(&bytes, header.text_size, header.flags & RECORD_HAS_TEXT);
    return record;
}

nidus_record record_export(const struct record *record, unsigned include)
{
    nidus_record exported = {.id = {record->key, record->id_type}};
    if (include & NIDUS_FIELD_ATTRS)
        exported.attrs = record->attrs;
    if (include & NIDUS_FIELD_TEXT)
        exported.text = record->text;
    if ((include & NIDUS_FIELD_VECTOR) && record->chunks.size == 0)
        exported.vector.bytes = record->vector;
    return exported;
}
