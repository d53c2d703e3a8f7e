/* Reading the commits that follow a manifest, across its spans and their seals. */
#ifndef NIDUS_STORE_REPLAY_H
#define NIDUS_STORE_REPLAY_H

#include "store/snapshot.h"

#define REPLAY_ALL UINT64_MAX

/* A place between two commits. It is good for as long as the manifest is. */
struct position {
    size_t span;
    struct log *log; /* NULL at the start of a span */
    uint64_t offset;
    uint64_t seq;        /* the last commit before it */
    uint64_t synced_seq; /* the last commit that the manifest and those frames show was synced */
};

struct position replay_start(const struct manifest *manifest);

/* Steps over the next commit, or gives LOG_NO_FRAME where an open span ends for now. */
int replay_next(const struct manifest *manifest, struct position *position, struct log_frame *out,
                nidus_error *err);

/* Applies commits until the draft has `target`, or there are no more. */
int replay_until(nidus_snapshot *draft, struct position *position, uint64_t target,
                 nidus_error *err);

/* The same, when the commits are known to exist: it is damage if one does not. */
int replay_exactly(nidus_snapshot *draft, struct position *position, uint64_t target,
                   nidus_error *err);

/* Reports that the commit after the position cannot be read. */
int replay_missing(const struct manifest *manifest, const struct position *position,
                   nidus_error *err);

struct remains {
    bool damage;       /* they prove that the frame at the position had been synced */
    uint64_t last_seq; /* the last commit of which there is a trace */
};

/* Looks at what lies past a position where there is no valid frame. */
int replay_find_remains(struct fs *fs, const struct manifest *manifest,
                        const struct position *position, struct remains *out, nidus_error *err);

#endif
