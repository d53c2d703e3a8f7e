/* Builds the attribute index of records that arrive in order. It hands the index over a chunk at a
 * time, so its memory does not grow with their number. */
#ifndef NIDUS_FILTER_INDEXER_H
#define NIDUS_FILTER_INDEXER_H

#include "base/error.h"

/* A bitmap of this many records fits the fastest cache. */
enum { INDEXER_CHUNK_RECORDS = 1 << 18 };

struct indexer;

typedef void (*indexer_sink_fn)(void *context, nidus_bytes chunk);

/* `chunk_records` is a multiple of 64. `seed` keeps names from being chosen to collide, and does
 * not change the index. Returns NULL for lack of memory. */
struct indexer *indexer_new(uint32_t chunk_records, uint64_t seed, indexer_sink_fn sink,
                            void *context);
void indexer_free(struct indexer *indexer);

/* `attrs` may be absent. A failure is remembered, and reported by indexer_finish. */
void indexer_add(struct indexer *indexer, nidus_bytes attrs);
int indexer_finish(struct indexer *indexer, nidus_error *err);

/* An index of 64 records or more is never larger: it leaves out the rarest names instead. */
uint64_t indexer_most_bytes(uint64_t records, uint64_t attrs_bytes);

#endif
