/* Rewriting slices into one new segment, with a part for each collection concerned. A checkpoint
 * does this with tails, and a merge with parts. */
#ifndef NIDUS_STORE_REWRITE_H
#define NIDUS_STORE_REWRITE_H

#include "store/snapshot.h"

/* A zeroed rewrite is empty. It borrows from the snapshot whose slices are added. */
struct rewrite {
    struct rewrite_job *jobs;
    size_t job_count;
    size_t job_capacity;
    struct segment *segment; /* once it is written */
    atomic_bool has_linked;  /* it has begun on a graph's links, which a later merge would keep */
};

/* Adds a slice that has live records. A collection's slices must be added together. */
int rewrite_add(struct rewrite *rewrite, const struct collection *collection,
                const struct slice *slice, nidus_error *err);

/* Gives an index to the part that the last slice to be added goes into. */
void rewrite_add_index(struct rewrite *rewrite);

/* Must follow the last slice. */
void rewrite_seal(struct rewrite *rewrite);

/* Writes a durable segment, unless the rewrite is empty. `cancelled` may be NULL. */
int rewrite_write(struct rewrite *rewrite, const struct engine *engine, uint64_t store_id,
                  uint64_t number, const atomic_bool *cancelled, nidus_error *err);

/* Whether most of its records are no longer wanted in the catalog, or not with such an index. It
 * may be called while the segment is being written. */
bool rewrite_is_pointless(const struct rewrite *rewrite, const struct catalog *catalog);

/* Whether all of it builds indexes, for the collection with this id or, if that is NULL, for any,
 * and a merge that extended them would gain little from the work so far. It may be called while the
 * segment is being written. */
bool rewrite_would_be_redone(const struct rewrite *rewrite, const uint64_t *collection);

/* Whether it replaces a text index that is for another language or analyzer. */
bool rewrite_has_stale_text(const struct rewrite *rewrite);

/* Copies a catalog with the new parts in place of their sources, and without slices that have no
 * live record. It may be of a later commit than the sources: records that have died since then
 * are dead in the new parts too. Release `out` whatever the result. */
int rewrite_apply(const struct rewrite *rewrite, const struct catalog *catalog, uint64_t store_id,
                  struct catalog *out, nidus_error *err);

void rewrite_free(struct rewrite *rewrite);

#endif
