/* A stored record, and its form in the log:
 *
 *     u16 key size   u8 id type   u8 flags   u32 attrs size   u32 text size   u32 vector size
 *     vector   key   attrs   text   zeros up to a multiple of 4
 *
 * The vector comes first so that it can be scored where it lies.
 */
#ifndef NIDUS_STORE_RECORD_H
#define NIDUS_STORE_RECORD_H

#include "base/buffer.h"

enum { RECORD_ALIGNMENT = 4 };

/* Text is the only field that can be present and empty. */
enum record_flag { RECORD_HAS_TEXT = 1 };

struct record {
    nidus_bytes key;
    nidus_bytes attrs;
    nidus_bytes text;
    nidus_bytes vector;
    int id_type;
};

/* Roughly what a record takes up in a segment. It is the same wherever the record is. */
static inline uint64_t record_weight(const struct record *record)
{
    const uint64_t bookkeeping = 32;
    return bookkeeping + record->key.size + record->attrs.size + record->text.size +
           record->vector.size;
}

size_t record_encoded_size(const struct record *record);
void record_encode(const struct record *record, uint8_t *out);

/* Steps over one record, and returns its start, or NULL if it is malformed. */
const uint8_t *record_skip(struct reader *reader);

/* Reads bytes that record_skip has accepted. */
struct record record_decode(const uint8_t *bytes);

/* The public form, with only the fields in `include`. */
nidus_record record_export(const struct record *record, unsigned include);

#endif
