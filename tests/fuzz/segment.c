/* Segments whose checksums are all valid. An input is
 *
 *     u8 trials   then any number of:   u8 part   u8 section type   edit
 *
 * A type that the part lacks stands for its table. Sections are found through the tables, so a new
 * type needs nothing here: see specimen.h.
 */
#include "store/segment.h"
#include "base/hash.h"
#include "fuzz/edits.h"
#include "fuzz/specimen.h"

enum { MOST_SEGMENTS = 8, MOST_PARTS = 32, THE_TABLE = 0xff };

struct part_place {
    size_t segment;
    uint64_t offset; /* of its table */
    uint32_t section_count;
};

static struct part_place parts[MOST_PARTS];
static size_t part_count;

static struct part_table table_at(const struct buffer *file, uint64_t offset)
{
    struct part_table table;
    memcpy(&table, file->data + offset, sizeof table);
    return table;
}

static size_t table_size(uint32_t section_count)
{
    return sizeof(struct part_table) + section_count * sizeof(struct section_entry);
}

static struct section_entry entry_at(const struct buffer *file, uint64_t offset, uint32_t position)
{
    struct section_entry entry;
    memcpy(&entry, file->data + offset + table_size(position), sizeof entry);
    return entry;
}

/* The directory is read from its end, down to the entry of the part that follows the header. */
static void find_parts_once(void)
{
    const struct specimen_file *file = NULL;
    if (part_count > 0)
        return;
    for (size_t i = 0; (file = specimen_file(FILE_SEGMENT, i)) != NULL; i++) {
        struct part_table table = {0};
        for (size_t at = file->bytes.size - 2 * sizeof(uint64_t);
             table.start != sizeof file->header; at -= sizeof(uint64_t)) {
            require(i < MOST_SEGMENTS && part_count < MOST_PARTS);
            const uint64_t offset = load_u64(file->bytes.data + at);
            table = table_at(&file->bytes, offset);
            parts[part_count++] = (struct part_place){i, offset, table.section_count};
        }
    }
    require(part_count > 0);
}

static void edit_part(struct reader *input, const struct part_place *part, struct buffer *file)
{
    const struct buffer *original = &specimen_file(FILE_SEGMENT, part->segment)->bytes;
    const uint32_t type = fuzz_take_number(input, 1);
    struct section_entry target = {.offset = part->offset,
                                   .length = table_size(part->section_count)};
    for (uint32_t i = 0; i < part->section_count; i++) {
        if (entry_at(original, part->offset, i).type == type)
            target = entry_at(original, part->offset, i);
    }
    edit_apply(input, file->data + target.offset, target.length);
}

static void sum_section(struct buffer *file, const struct section_entry *section, uint64_t salt)
{
    for (uint64_t start = 0, block = 0; start < section->length; start += REGION_BLOCK, block++) {
        const uint64_t sum = region_checksum(file->data + section->offset + start,
                                             min_u64(REGION_BLOCK, section->length - start),
                                             salt + section->offset, block);
        memcpy(file->data + section_checksums(section) + block * sizeof sum, &sum, sizeof sum);
    }
}

/* Goes by the table as it now is, so that a section that was moved or resized is valid too. */
static void sum_part(struct buffer *file, uint64_t offset, uint64_t salt)
{
    const uint32_t count = table_at(file, offset).section_count;
    if (table_size(count) > file->size - offset)
        return;
    for (uint32_t i = 0; i < count; i++) {
        const struct section_entry section = entry_at(file, offset, i);
        if (section.offset <= offset && section.length <= offset && section_end(&section) <= offset)
            sum_section(file, &section, salt);
    }
    const uint64_t sum =
        hash_bytes(file->data + offset + sizeof sum, table_size(count) - sizeof sum, salt + offset);
    memcpy(file->data + offset, &sum, sizeof sum);
}

static unsigned run(nidus_bytes bytes)
{
    find_parts_once();
    struct reader input = reader_of(bytes);
    const unsigned trials = fuzz_take_number(&input, 1);
    struct buffer files[MOST_SEGMENTS] = {0};
    while (input.left > 0) {
        const struct part_place *part = &parts[fuzz_take_number(&input, 1) % part_count];
        const struct specimen_file *original = specimen_file(FILE_SEGMENT, part->segment);
        struct buffer *file = &files[part->segment];
        if (file->size == 0)
            buffer_append(file, original->bytes.data, original->bytes.size);
        edit_part(&input, part, file);
        sum_part(file, part->offset, original->header.salt);
    }

    struct memory_disk *disk = specimen_copy();
    for (size_t i = 0; i < MOST_SEGMENTS; i++) {
        if (files[i].size > 0)
            specimen_replace(disk, specimen_file(FILE_SEGMENT, i)->name.text,
                             buffer_bytes(&files[i]));
        buffer_free(&files[i]);
    }
    const unsigned failures = specimen_try(disk, trials);
    memory_disk_release(disk);
    return failures;
}

void fuzz_one(nidus_bytes input)
{
    run(input);
}

static void emit_edit(seed_fn emit, uint8_t part, uint8_t type)
{
    static const uint8_t trials[] = {TRIAL_READ | TRIAL_VERIFY | TRIAL_BACKUP,
                                     TRIAL_READ | TRIAL_MERGE, TRIAL_READ, TRIAL_REPAIR};
    static size_t count;
    struct buffer seed = {0};
    buffer_append(&seed, (uint8_t[]){trials[count % COUNT_OF(trials)], part, type}, 3);
    edit_append_seed(&seed, (count + count / EDIT_KINDS) % EDIT_KINDS, 4 * count);
    count++;
    emit(buffer_bytes(&seed));
    buffer_free(&seed);
}

void fuzz_seeds(seed_fn emit)
{
    /* Unless the checksums come out right, no parser is reached. */
    static const uint8_t harmless[] = {TRIAL_ALL, 0, SECTION_TEXT, EDIT_FILL, 0, 0, 1, 'W'};
    require(run(bytes_of(harmless, sizeof harmless)) == 0);

    for (size_t i = 0; i < part_count; i++) {
        const struct buffer *file = &specimen_file(FILE_SEGMENT, parts[i].segment)->bytes;
        emit_edit(emit, (uint8_t)i, THE_TABLE);
        for (uint32_t j = 0; j < parts[i].section_count; j++)
            emit_edit(emit, (uint8_t)i, (uint8_t)entry_at(file, parts[i].offset, j).type);
    }
}
