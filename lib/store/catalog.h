/* The collections of one version of the store, in name order.
 *
 * They are kept in pages that versions share, so that a commit to one of ten thousand
 * collections copies one page. A zeroed catalog is empty. If a change fails, the catalog is
 * only fit to be released.
 */
#ifndef NIDUS_STORE_CATALOG_H
#define NIDUS_STORE_CATALOG_H

#include "store/collection.h"

struct catalog {
    struct catalog_page **pages;
    size_t page_count;
    size_t page_capacity;
    size_t count;
};

int catalog_copy(const struct catalog *catalog, struct catalog *out, nidus_error *err);
void catalog_release(struct catalog *catalog);

/* NULL if there is none. */
const struct collection *catalog_find(const struct catalog *catalog, nidus_bytes name);

/* Gives a version of an existing collection that only this catalog has. */
int catalog_edit(struct catalog *catalog, nidus_bytes name, struct collection **out,
                 nidus_error *err);

/* Adds a collection with a new name. Takes over the caller's reference, even if it fails. */
int catalog_insert(struct catalog *catalog, struct collection *collection, nidus_error *err);

/* Removes an existing collection. */
int catalog_remove(struct catalog *catalog, nidus_bytes name, nidus_error *err);

/* A zeroed walk starts at the first collection. */
struct catalog_walk {
    size_t page;
    size_t slot;
};

/* NULL after the last. */
const struct collection *catalog_next(const struct catalog *catalog, struct catalog_walk *walk);

#endif
