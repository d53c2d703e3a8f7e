/* Verifying, repairing and copying a store, on any file system. Each works on the directory and
 * not on an open store, and reports its findings through the options' log. */
#ifndef NIDUS_STORE_CARE_H
#define NIDUS_STORE_CARE_H

#include "store/snapshot.h"

int store_verify(const struct engine *engine, const nidus_options *options, nidus_error *err);
int store_repair(const struct engine *engine, const nidus_options *options, bool *lost,
                 nidus_error *err);
int store_backup(const struct engine *engine, struct fs *destination, const nidus_options *options,
                 nidus_error *err);

/* Checks every byte of a segment, the parts that are no longer used too. */
int segment_verify(struct segment *segment, nidus_error *err);

/* Checks every byte of one part. */
int part_verify(const struct part *part, nidus_error *err);

#endif
