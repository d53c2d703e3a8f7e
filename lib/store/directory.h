/* The directory as a whole: whether it is a store, and which files no longer belong in it. */
#ifndef NIDUS_STORE_DIRECTORY_H
#define NIDUS_STORE_DIRECTORY_H

#include "store/format.h"

/* Tells a store, even a damaged one, from a directory that is empty but for half-made files.
 * Anything else is NIDUS_INVALID, as is a store with any file of a newer format. It changes
 * nothing. */
int directory_examine(struct fs *fs, bool *is_store, nidus_error *err);

/* Lets the directory's group read the store's files if it may read the directory, and else not. */
int directory_share(struct fs *fs, nidus_error *err);

/* Gives a number above that of every log and segment. */
int directory_next_number(struct fs *fs, uint64_t *out, nidus_error *err);

enum sweep_verdict { SWEEP_KEEP, SWEEP_REMOVE, SWEEP_SET_ASIDE };

typedef enum sweep_verdict (*sweep_fn)(const void *context, enum file_kind kind, uint64_t number);

/* Does with each log and segment what `judge` says, durably. */
int directory_sweep(struct fs *fs, sweep_fn judge, const void *context, nidus_error *err);

/* Gives a file a name that the store ignores, and that no other file has. */
int directory_set_aside(struct fs *fs, const char *name, nidus_error *err);

#endif
