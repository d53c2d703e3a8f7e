/* The manifest: the whole store as of one commit, and the logs that hold the commits after it.
 *
 * Its file header has the generation as its number, and the body's size and checksum as its
 * values. manifest_codec.c lays out the body.
 *
 *  1. It is replaced by rename, and so is a second copy of it, which serves if the first is
 *     damaged. Either one, with the files that it names, holds every acknowledged commit.
 *  2. Its collections have no tails, and it does not change once it is written.
 *  3. It keeps alive every part and every log that a snapshot built on it can reach.
 */
#ifndef NIDUS_STORE_MANIFEST_H
#define NIDUS_STORE_MANIFEST_H

#include "store/catalog.h"
#include "store/log.h"

#define SPAN_OPEN UINT64_MAX

enum { FIRST_GENERATION = 1 }; /* it is empty, and is replaced before any commit */

/* A run of commits that starts in one log and goes on through seals. */
struct log_span {
    uint64_t number;
    uint64_t salt;
    uint64_t last_seq; /* SPAN_OPEN in the last span, unless its writer stopped cleanly */
    struct log *log;   /* NULL if it is missing or its header is damaged */
};

/* The fixed start of the body. */
struct manifest_facts {
    uint64_t seq;
    uint64_t epoch; /* the generation with which its writer began */
    uint64_t next_file;
    uint64_t next_collection;
    uint32_t pinned_dim;
    uint32_t repairing; /* files that it does not name must be set aside, not removed */
};

struct manifest {
    atomic_uint refs;
    uint64_t store_id; /* seeds the hashes of keys too */
    uint64_t generation;
    struct manifest_facts facts;
    struct catalog catalog;
    struct segment **segments; /* by number */
    size_t segment_count;
    struct log_span *spans;
    size_t span_count;
    size_t span_capacity;
    uint64_t file_size;
};

/* An empty one, or NULL. */
struct manifest *manifest_new(void);

/* The first of a new store. */
int manifest_first(struct manifest **out, nidus_error *err);

struct manifest *manifest_retain(struct manifest *manifest);
void manifest_release(struct manifest *manifest);

/* A successor of `from` that has these collections, and no spans yet. */
int manifest_derive(const struct manifest *from, const struct catalog *catalog,
                    struct manifest **out, nidus_error *err);
int manifest_add_span(struct manifest *manifest, struct log *log, uint64_t last_seq,
                      nidus_error *err);

/* Adds the spans of `from`, cut off after `last_seq`. With SPAN_OPEN they stay as they are. */
int manifest_copy_spans(struct manifest *manifest, const struct manifest *from, uint64_t last_seq,
                        nidus_error *err);

/* The last commit of its closed spans, or 0. */
uint64_t manifest_last_closed_seq(const struct manifest *manifest);

/* The segment's place in `segments`, or segment_count if it has none. */
size_t manifest_find_segment(const struct manifest *manifest, uint64_t number);

/* The log, if a span starts with it or is known to lead to it, or else NULL. */
struct log *manifest_find_log(const struct manifest *manifest, uint64_t number);

/* Whether it needs the log or segment. Its spans must have been read to their ends. */
bool manifest_names(const struct manifest *manifest, enum file_kind kind, uint64_t number);

/* ---- The files ---- */

struct manifest_file {
    struct file_header header;
    struct buffer body;
};

/* Reads one of the two files, and checks its checksums. Free the body whatever the result. */
int manifest_file_read(struct fs *fs, const char *name, struct manifest_file *out,
                       nidus_error *err);

/* Reads the first of them that is sound. NIDUS_NOT_FOUND if both are missing. */
int manifest_file_read_either(struct fs *fs, struct manifest_file *out, nidus_error *err);

/* Reads and decodes that one. */
int manifest_load(struct fs *fs, struct manifest **out, nidus_error *err);

/* Replaces both, durably. Unless it sets fs->sync_failed, a failure changes neither. */
int manifest_write(struct fs *fs, struct manifest *manifest, nidus_error *err);

/* Opens the files that it names. Those that `previous`, if any, has open are shared. */
int manifest_decode(struct fs *fs, const struct manifest_file *file,
                    const struct manifest *previous, struct manifest **out, nidus_error *err);
void manifest_encode(const struct manifest *manifest, struct buffer *out);

#endif
