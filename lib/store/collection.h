/* One version of a collection. A version that is shared never changes.
 *
 * A key is live in at most one slice. The slices are parts, and at most one tail, which is last.
 */
#ifndef NIDUS_STORE_COLLECTION_H
#define NIDUS_STORE_COLLECTION_H

#include "store/slice.h"

struct collection {
    atomic_uint refs;
    uint64_t id; /* stays through renames, and is never used again */
    struct blob *name;
    struct blob *meta;
    nidus_settings settings;
    struct slice *slices;
    size_t slice_count;
    size_t slice_capacity;
};

/* Each returns NULL if out of memory. */
struct collection *collection_new(uint64_t id, nidus_bytes name, const nidus_settings *settings);
struct collection *collection_copy(const struct collection *collection);

struct collection *collection_retain(struct collection *collection);
void collection_release(struct collection *collection);

static inline nidus_bytes collection_name(const struct collection *collection)
{
    return blob_bytes(collection->name);
}

/* NIDUS_CORRUPT if a slice is known to be damaged. Must succeed before records are read. */
int collection_check(const struct collection *collection, nidus_error *err);

/* The same, if the damage puts even the number of its records in doubt. */
int collection_check_counts(const struct collection *collection, nidus_error *err);

/* Gives the live record with this key, or one whose key is absent. */
int collection_get(const struct collection *collection, nidus_bytes key, uint64_t hash,
                   unsigned include, struct record *out, nidus_error *err);

uint64_t collection_count(const struct collection *collection);
uint64_t collection_rows(const struct collection *collection);
nidus_collection collection_describe(const struct collection *collection);

/* The rest change a version that is not shared. */

/* Takes over the slice's references, even if it fails. */
int collection_add_slice(struct collection *collection, struct slice slice, nidus_error *err);
void collection_remove_slice(struct collection *collection, size_t index);

/* Marks the live record with this key dead, and gives its weight, or 0 if there is none. Damage
 * is an error, unless `tolerant`: then the key is added to the slice's doubts. */
int collection_kill(struct collection *collection, nidus_bytes key, uint64_t hash, bool tolerant,
                    uint64_t *weight, nidus_error *err);

/* Adds an encoded record, whose key is not live, to the tail. The bytes are not copied. */
int collection_append(struct collection *collection, const uint8_t *record, uint64_t hash,
                      nidus_error *err);

#endif
