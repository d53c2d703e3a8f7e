#include "store/segment.h"

#include "base/mem.h"
#include "base/refs.h"
#include "store/part.h"

static int map_file(struct segment *segment, nidus_error *err)
{
    struct fs_file file;
    int rc = fs_open(segment->fs, segment->file.name, FS_READ, &file, err);
    segment->missing = rc == NIDUS_NOT_FOUND;
    if (rc != NIDUS_OK)
        return segment->missing ? NIDUS_OK : rc;

    struct fs_stat status;
    rc = fs_stat_file(&file, &status, err);
    if (rc == NIDUS_OK && status.size > 0)
        rc = fs_map(&file, status.size, FS_MAP_HUGE, &segment->map, err);
    fs_close(&file);
    return rc;
}

int segment_open(struct fs *fs, uint64_t store_id, const struct segment_identity *identity,
                 struct segment **out, nidus_error *err)
{
    struct segment *segment = mem_zalloc(sizeof *segment);
    if (segment == NULL)
        return error_no_memory(err);
    atomic_init(&segment->refs, 1);
    segment->identity = *identity;
    segment->store_id = store_id;
    segment->fs = fs;
    memcpy(segment->file.name, file_name(FILE_SEGMENT, identity->number).text, FS_NAME_BYTES);

    segment->parts = mem_zalloc_array(identity->part_count, sizeof *segment->parts);
    const int rc = segment->parts == NULL ? error_no_memory(err) : map_file(segment, err);
    if (rc != NIDUS_OK) {
        segment_release(segment);
        return rc;
    }
    *out = segment;
    return NIDUS_OK;
}

struct segment *segment_retain(struct segment *segment)
{
    refs_add(&segment->refs);
    return segment;
}

void segment_release(struct segment *segment)
{
    if (segment == NULL || !refs_drop(&segment->refs))
        return;
    for (size_t i = 0; segment->parts != NULL && i < segment->identity.part_count; i++)
        part_free(segment->parts[i]);
    mem_free(segment->parts);
    fs_unmap(segment->fs, &segment->map);
    mem_free(segment);
}

int segment_part(struct segment *segment, uint32_t index, uint64_t offset, struct part **out,
                 nidus_error *err)
{
    int rc = NIDUS_OK;
    if (segment->parts[index] == NULL)
        rc = part_load(segment, index, offset, &segment->parts[index], err);
    *out = segment->parts[index];
    return rc;
}
