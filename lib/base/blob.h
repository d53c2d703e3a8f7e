/* Bytes that several versions of an object share. NULL is the absent blob. */
#ifndef NIDUS_BASE_BLOB_H
#define NIDUS_BASE_BLOB_H

#include "base/bytes.h"

struct blob;

/* Appends to the caller's blob, which is first copied if it is shared. False if out of memory. */
bool blob_append(struct blob **blob, nidus_bytes bytes);

struct blob *blob_retain(struct blob *blob);
void blob_release(struct blob *blob);
nidus_bytes blob_bytes(const struct blob *blob);

#endif
