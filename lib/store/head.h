/* The head: one page, mapped by everyone, through which the writer tells readers how far to read.
 *
 * Its file header holds the file's own inode in value[0] and a hash of the boot id in value[1].
 * The words follow. Each has 48 bits of value and 16 of check, and is stored atomically.
 *
 *  1. The words are never synced, so they are current only if the stamp shows that this is the
 *     file that the writer mapped, in this boot. Otherwise they are true but may be old.
 *  2. A writer has a stamped head in place before it appends anything.
 *  3. Every word means something by itself, so a writer that stops between two stores leaves
 *     nothing for a reader to wait for.
 *  4. A reader checks that its head is still the one in the directory once in each fs->lease. A
 *     writer that puts a new one there lets that long pass before it acknowledges a commit.
 */
#ifndef NIDUS_STORE_HEAD_H
#define NIDUS_STORE_HEAD_H

#include "store/format.h"

enum head_word {
    HEAD_PUBLISHED,  /* the last commit that readers must see */
    HEAD_EPOCH,      /* the first manifest generation of the latest writer */
    HEAD_GENERATION, /* the latest manifest */
    HEAD_COMPACTED,  /* what a compaction or a new language left: requests must see that manifest */
    HEAD_SYNCED,     /* the last commit that is known to be synced */
    HEAD_SETTLED,    /* what HEAD_SYNCED was before the latest sync */
    HEAD_WORDS
};

enum head_state { HEAD_MISSING, HEAD_DAMAGED, HEAD_STALE, HEAD_CURRENT };

struct head {
    enum head_state state;
    struct fs_file file; /* stays open, so that its inode is not used again */
    struct fs_map map;
    uint64_t inode;
    uint64_t store_id;
    uint64_t words[HEAD_WORDS]; /* as they were when it was opened */
};

/* A missing or damaged head is no failure. Close it whatever the result. */
int head_open(struct fs *fs, bool writable, struct head *out, nidus_error *err);

/* Replaces the directory's head with a new one that holds `words`. */
int head_create(struct fs *fs, uint64_t store_id, const uint64_t words[HEAD_WORDS],
                struct head *out, nidus_error *err);
void head_close(struct head *head);

/* False if the word is damaged. */
bool head_load(const struct head *head, enum head_word word, uint64_t *value);
void head_store(struct head *head, enum head_word word, uint64_t value);

/* Tells whether the directory's head is no longer this one. */
int head_check_replaced(const struct head *head, struct fs *fs, bool *replaced, nidus_error *err);

#endif
