/* A commit's payload: a run of changes, each complete in itself, and the one function that
 * applies them for the writer, for readers and for recovery.
 *
 *     u32 kind   u32 size of the collection's name   the name   zeros up to a multiple of 4
 *     the kind's body   zeros up to a multiple of 4
 *
 * The run ends with the payload, or at a zero kind, which is padding.
 */
#ifndef NIDUS_STORE_CHANGE_H
#define NIDUS_STORE_CHANGE_H

#include "store/snapshot.h"

enum change_kind {
    CHANGE_CREATE = 1, /* settings */
    CHANGE_SET_DIM,    /* u32 */
    CHANGE_DROP,
    CHANGE_RENAME, /* u32 size, and a name that is free */
    CHANGE_CLEAR,
    CHANGE_SET_META, /* u32 size, and the map */
    CHANGE_PUT,      /* u32 count, and whole records, which replace any with their keys */
    CHANGE_DELETE,   /* u32 count, and keys, each after its u32 size; unknown ones are ignored */
    CHANGE_CONFIGURE /* settings, of which those for the index and for text count */
};

/* Starts a change. The caller appends its body, and aligns the buffer to RECORD_ALIGNMENT. */
void change_begin(struct buffer *out, enum change_kind kind, nidus_bytes collection);

struct change_effect {
    uint64_t killed;   /* records that were deleted or replaced */
    struct tail *tail; /* if any records were added: they are its entries from first to end */
    uint32_t first;
    uint32_t end;
};

/* Applies one change to a draft. Its records are not copied. */
int change_apply(nidus_snapshot *draft, nidus_bytes change, struct change_effect *effect,
                 nidus_error *err);

/* Applies a commit from a log. Damage to a segment does not stop it, since the commit has
 * happened: see a slice's doubts. NIDUS_CORRUPT means that the payload makes no sense. */
int change_replay(nidus_snapshot *draft, const struct log_frame *commit, nidus_error *err);

#endif
