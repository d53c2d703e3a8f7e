/* Loading a store from its directory, which a writer may be changing meanwhile. */
#ifndef NIDUS_STORE_LOAD_H
#define NIDUS_STORE_LOAD_H

#include "store/head.h"
#include "store/replay.h"

enum load_role {
    LOAD_READER,  /* stops at the last published commit, if the head can tell which that is */
    LOAD_AUDITOR, /* takes every valid commit, as the next writer would */
    LOAD_WRITER   /* does so too, and opens the head for writing */
};

struct loaded {
    nidus_snapshot *snapshot; /* of generation 0 if there is no store yet */
    struct position position;
    struct head head;
    bool head_is_ours; /* it is current, and belongs to this manifest's history */
};

/* Shares the files that `previous`, if any, has open. On failure there is nothing to release. */
int load_store(const struct engine *engine, enum load_role role, const struct manifest *previous,
               struct loaded *out, nidus_error *err);
void load_release(struct loaded *loaded);

/* The last commit that the head says was synced, or 0 if it says nothing about this manifest. */
uint64_t load_synced_by_head(const struct head *head, const struct manifest *manifest);

#endif
