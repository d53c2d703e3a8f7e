/* Checking the bytes of a segment that serving it never reads, and all the others too. */
#include "store/care.h"

static bool all_zero(const struct segment *segment, uint64_t start, uint64_t end)
{
    if (end > segment->map.length)
        return false;
    for (uint64_t at = start; at < end; at++)
        if (segment->map.bytes[at] != 0)
            return false;
    return true;
}

static int damaged(struct segment *segment, const char *what, nidus_error *err)
{
    atomic_store(&segment->file.damaged, true);
    return error_damaged(err, segment->file.name, what);
}

static int verify_section(struct segment *segment, const struct section_entry *section,
                          nidus_error *err)
{
    const uint8_t *bytes = segment->map.bytes;
    const uint64_t seed = segment->identity.salt + section->offset;
    uint64_t stored = section_checksums(section);
    for (uint64_t start = 0; start < section->length; start += REGION_BLOCK) {
        const size_t size = min_u64(REGION_BLOCK, section->length - start);
        const uint8_t *block = bytes + section->offset + start;
        if (region_checksum(block, size, seed, start / REGION_BLOCK) != load_u64(bytes + stored))
            return damaged(segment, "a block fails its checksum", err);
        stored += sizeof(uint64_t);
    }
    if (!all_zero(segment, section->offset + section->length, section_checksums(section)) ||
        !all_zero(segment, stored, section_end(section)))
        return damaged(segment, "a section's padding is not zero", err);
    return NIDUS_OK;
}

int part_verify(const struct part *part, nidus_error *err)
{
    int rc = part_check(part, err);
    for (uint32_t i = 0; rc == NIDUS_OK && i < part->table.section_count; i++) {
        const struct section_entry section = part_section_entry(part, i);
        rc = verify_section(part->segment, &section, err);
    }
    const uint64_t table_end = part->offset + sizeof part->table +
                               part->table.section_count * sizeof(struct section_entry);
    if (rc == NIDUS_OK && !all_zero(part->segment, table_end, part->table.start + part->size))
        return damaged(part->segment, "a table's padding is not zero", err);
    return rc;
}

static int verify_header(struct segment *segment, nidus_error *err)
{
    const struct segment_identity *identity = &segment->identity;
    if (segment->missing)
        return error_set(err, NIDUS_CORRUPT, "%s is missing", segment->file.name);
    if (segment->map.length != identity->size)
        return damaged(segment, "it has the wrong size", err);

    struct file_header header;
    memcpy(&header, segment->map.bytes, sizeof header);
    if (file_header_check(&header, FILE_SEGMENT, segment->file.name, err) != NIDUS_OK ||
        header.number != identity->number || header.salt != identity->salt)
        return damaged(segment, "its header is not the one that was written", err);
    return NIDUS_OK;
}

int segment_verify(struct segment *segment, nidus_error *err)
{
    const struct segment_identity *identity = &segment->identity;
    int rc = verify_header(segment, err);
    if (rc != NIDUS_OK)
        return rc;
    const uint64_t size = identity->part_count * sizeof(uint64_t);
    const uint64_t start = identity->size - size - sizeof(uint64_t);
    const uint8_t *directory = segment->map.bytes + start;
    if (hash_bytes(directory, size, identity->salt + start) != load_u64(directory + size))
        return damaged(segment, "its directory fails its checksum", err);

    for (uint32_t i = 0; rc == NIDUS_OK && i < identity->part_count; i++) {
        struct part *part = NULL;
        rc = segment_part(segment, i, load_u64(directory + i * sizeof(uint64_t)), &part, err);
        if (rc == NIDUS_OK)
            rc = part_verify(part, err);
    }
    return rc;
}
