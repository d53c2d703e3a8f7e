/* Folding what a snapshot knows into a catalog for the next manifest. */
#ifndef NIDUS_STORE_FOLD_H
#define NIDUS_STORE_FOLD_H

#include "store/snapshot.h"

enum fold_scope { FOLD_TAILS, FOLD_TAILS_AND_DAMAGED_SEGMENTS };

/* Writes those slices as segment `number` of `fs`, and gives a manifest, without spans, that holds
 * all of the snapshot. */
int fold_snapshot(const nidus_snapshot *snapshot, enum fold_scope scope, struct fs *fs,
                  uint64_t number, struct manifest **out, nidus_error *err);

/* Copies the catalog of the snapshot's manifest without the parts in which the snapshot has no
 * live record. Release `out` whatever the result. */
int fold_dead_parts(const nidus_snapshot *snapshot, struct catalog *out, nidus_error *err);

#endif
