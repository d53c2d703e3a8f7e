/* A part or a tail as one version of a collection sees it: with that version's dead records. */
#ifndef NIDUS_STORE_SLICE_H
#define NIDUS_STORE_SLICE_H

#include "base/blob.h"
#include "store/dead.h"
#include "store/part.h"

struct slice {
    struct part *part; /* kept alive by the manifest; NULL for a tail */
    struct tail *tail;
    uint32_t extent; /* records are numbered below it */
    uint32_t live_records;
    uint32_t live_rows;
    uint32_t dead_records;
    uint64_t live_weight;
    struct dead_set *dead;

    /* Keys, each after its u32 size, that are dead if the part has them, but that damage kept
     * from being looked up. They are kept so that a repair does not revive those records. */
    struct blob *doubts;
};

struct slice slice_of_part(struct part *part);
void slice_retain(const struct slice *slice);
void slice_release(const struct slice *slice);

/* NIDUS_CORRUPT if none of its records can be trusted. Must succeed before any is read. */
int slice_check(const struct slice *slice, nidus_error *err);

static inline bool slice_is_live(const struct slice *slice, uint32_t number)
{
    return !dead_has(slice->dead, number) &&
           (slice->part != NULL || tail_at(slice->tail, number) != NULL);
}

/* Gives the key, and the size of every field. Only the fields in `include` may be read. */
int slice_read(const struct slice *slice, uint32_t number, unsigned include, struct record *out,
               nidus_error *err);

/* The same for the record that has this row. If the row is a chunk, the record is narrowed to it:
 * its one range, its passage and its vector. */
int slice_read_row(const struct slice *slice, uint32_t number, uint32_t row, unsigned include,
                   struct record *out, nidus_error *err);

/* Rows are numbered below it. */
static inline uint32_t slice_row_extent(const struct slice *slice)
{
    return slice->part != NULL ? slice->part->table.rows
                               : tail_first_row(slice->tail, slice->extent);
}

/* Whether any record may have more than one row. */
static inline bool slice_has_chunks(const struct slice *slice)
{
    return slice->part != NULL ? part_has_chunks(slice->part)
                               : slice_row_extent(slice) != slice->extent;
}

static inline int slice_row_owner(const struct slice *slice, uint32_t row, uint32_t *out,
                                  nidus_error *err)
{
    if (slice->part != NULL)
        return part_row_owner(slice->part, row, out, err);
    *out = tail_row_owner(slice->tail, slice->extent, row);
    return NIDUS_OK;
}

/* Gives the live record with this key, or NO_RECORD. */
int slice_find(const struct slice *slice, nidus_bytes key, uint64_t hash, uint32_t *out,
               nidus_error *err);

/* Marks the live record with this key dead, and gives its weight, or 0 if there is none. */
int slice_kill(struct slice *slice, nidus_bytes key, uint64_t hash, uint64_t *weight,
               nidus_error *err);

/* Marks a live record dead. `record` is what slice_read gave for it. */
int slice_kill_record(struct slice *slice, uint32_t number, const struct record *record,
                      nidus_error *err);

/* Remembers a key for which slice_kill met damage. */
int slice_doubt(struct slice *slice, nidus_bytes key, nidus_error *err);

/* What the live records would take up in a new segment. */
uint64_t slice_live_bytes(const struct slice *slice);

#endif
