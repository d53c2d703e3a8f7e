#include "store/slice.h"

struct slice slice_of_part(struct part *part)
{
    return (struct slice){
        .part = part,
        .extent = part->table.records,
        .live_records = part->table.records,
        .live_rows = part->table.rows,
        .live_weight = part->table.weight,
    };
}

void slice_retain(const struct slice *slice)
{
    tail_retain(slice->tail);
    dead_retain(slice->dead);
    blob_retain(slice->doubts);
}

void slice_release(const struct slice *slice)
{
    tail_release(slice->tail);
    dead_release(slice->dead);
    blob_release(slice->doubts);
}

int slice_check(const struct slice *slice, nidus_error *err)
{
    if (slice->part == NULL)
        return NIDUS_OK;
    const int rc = part_check(slice->part, err);
    if (rc == NIDUS_OK && slice->doubts != NULL)
        return error_damaged(err, slice->part->segment->file.name,
                             "later commits cannot be applied to it");
    return rc;
}

int slice_read(const struct slice *slice, uint32_t number, unsigned include, struct record *out,
               nidus_error *err)
{
    if (slice->part != NULL)
        return part_read(slice->part, number, include, out, err);
    *out = record_decode(tail_at(slice->tail, number));
    out->first_row = tail_first_row(slice->tail, number);
    return NIDUS_OK;
}

int slice_read_row(const struct slice *slice, uint32_t number, uint32_t row, unsigned include,
                   struct record *out, nidus_error *err)
{
    const bool may_be_long = slice->part != NULL && part_has_chunks(slice->part);
    const int rc =
        slice_read(slice, number, may_be_long ? include & NIDUS_FIELD_ATTRS : include, out, err);
    if (rc != NIDUS_OK)
        return rc;
    if (out->chunks.size == 0)
        return may_be_long ? slice_read(slice, number, include, out, err) : NIDUS_OK;
    const uint32_t chunk = row - out->first_row;
    if (slice->part != NULL)
        return part_read_chunk(slice->part, number, chunk, include, out, err);

    const nidus_range *range = (const nidus_range *)out->chunks.data + chunk;
    out->vector = record_row(out, chunk);
    out->chunks = bytes_of(range, sizeof *range);
    if (out->text.data != NULL)
        out->text = bytes_of((const uint8_t *)out->text.data + range->start, range->length);
    return NIDUS_OK;
}

int slice_find(const struct slice *slice, nidus_bytes key, uint64_t hash, uint32_t *out,
               nidus_error *err)
{
    int rc = NIDUS_OK;
    *out = NO_RECORD;
    if (slice->part == NULL) {
        *out = tail_find(slice->tail, slice->extent, key, hash);
    } else {
        rc = part_check(slice->part, err);
        if (rc == NIDUS_OK)
            rc = part_find(slice->part, key, hash, out, err);
    }
    if (*out != NO_RECORD && dead_has(slice->dead, *out))
        *out = NO_RECORD;
    return rc;
}

int slice_kill_record(struct slice *slice, uint32_t number, const struct record *record,
                      nidus_error *err)
{
    if (!dead_add(&slice->dead, number))
        return error_no_memory(err);
    slice->dead_records++;
    slice->live_records--;
    slice->live_rows -= (uint32_t)min_u64(record_rows(record), slice->live_rows);
    slice->live_weight -= min_u64(record_weight(record), slice->live_weight);
    return NIDUS_OK;
}

int slice_kill(struct slice *slice, nidus_bytes key, uint64_t hash, uint64_t *weight,
               nidus_error *err)
{
    *weight = 0;
    uint32_t number = 0;
    int rc = slice_find(slice, key, hash, &number, err);
    if (number == NO_RECORD)
        return rc;

    struct record record;
    rc = slice_read(slice, number, 0, &record, err);
    if (rc == NIDUS_OK)
        rc = slice_kill_record(slice, number, &record, err);
    if (rc == NIDUS_OK)
        *weight = record_weight(&record);
    return rc;
}

int slice_doubt(struct slice *slice, nidus_bytes key, nidus_error *err)
{
    const uint32_t size = (uint32_t)key.size;
    if (!blob_append(&slice->doubts, bytes_of(&size, sizeof size)) ||
        !blob_append(&slice->doubts, key))
        return error_no_memory(err);
    return NIDUS_OK;
}

uint64_t slice_live_bytes(const struct slice *slice)
{
    const struct part *part = slice->part;
    if (part == NULL || part->damage != NULL)
        return slice->live_weight;
    if (slice->live_weight >= part->table.weight)
        return part->size;
    return (uint64_t)((double)slice->live_weight / (double)part->table.weight * (double)part->size);
}
