/* The one hash of the file format, for checksums and key lookup: seeded XXH3, 64 bits. */
#ifndef NIDUS_BASE_HASH_H
#define NIDUS_BASE_HASH_H

#include <stddef.h>
#include <stdint.h>

uint64_t hash_bytes(const void *data, size_t size, uint64_t seed);

#endif
