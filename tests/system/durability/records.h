/* Records whose every byte follows from their collection, id and version, so that a test only has
 * to remember versions. A text starts with its record's mark, which a search of the files finds.
 *
 * A few have chunks, each with the record's vector. The first is the whole text, so as a hit such a
 * record looks like any other. */
#ifndef NIDUS_TESTS_RECORDS_H
#define NIDUS_TESTS_RECORDS_H

#include "system/durability/disk.h"

#include <nidus/nidus.h>

enum { RECORD_DIM = 32, RECORD_TEXT_BYTES = 128, RECORD_KEY_BYTES = 12, RECORD_ATTRS_BYTES = 8 };
enum { RECORD_CHUNKS = 2 };

struct content {
    char key[RECORD_KEY_BYTES];
    char text[RECORD_TEXT_BYTES];
    uint8_t attrs[RECORD_ATTRS_BYTES]; /* {v: version} */
    float vector[RECORD_DIM];
    uint32_t rows;                     /* more than one are chunks */
    nidus_chunk chunks[RECORD_CHUNKS]; /* room for record_of */
};

/* Consecutive ids at one version. */
struct run {
    const char *collection;
    uint32_t first;
    uint32_t count;
    uint32_t version;
};

const char *record_mark(const char *collection, uint32_t id, uint32_t version);
bool record_has_vector(uint32_t id);
uint32_t record_vector_count(uint32_t id);
struct content content_of(const char *collection, uint32_t id, uint32_t version);

/* ---- In process ---- */

nidus_bytes bytes_in(const char *text);

/* It points into the content. */
nidus_record record_of(struct content *content);

/* Each makes one commit, and returns its code. */
int commit_op(nidus_store *store, nidus_op op);
int commit_upsert(nidus_store *store, struct run run);
int commit_delete(nidus_store *store, struct run run);

/* ---- Over a socket ---- */

/* Each packs the arguments of that method. */
void pack_upsert(msgpack_sbuffer *out, struct run run);
void pack_delete(msgpack_sbuffer *out, struct run run);

/* Each returns the error, which is empty on success. */
const char *send_upsert(struct rpc *rpc, struct run run);
const char *send_delete(struct rpc *rpc, struct run run);
const char *send_text(struct rpc *rpc, const char *method, const char *args,
                      msgpack_object *result);
void require_done(const char *error);

/* The value under a key that a reply must have. */
const msgpack_object *field(const msgpack_object *map, const char *key);

/* Checks that a record or a hit is this version, in every field. */
void check_sent_record(const msgpack_object *record, const char *collection, uint32_t version);

/* Checks that the collection holds the run and nothing else. */
void check_served_run(struct rpc *rpc, struct run run);

#endif
