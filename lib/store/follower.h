/* How a read-only store keeps up with the writer. */
#ifndef NIDUS_STORE_FOLLOWER_H
#define NIDUS_STORE_FOLLOWER_H

#include "store/store.h"

/* Sets store->follower, which the caller frees even if this fails. */
int follower_open(nidus_store *store, nidus_error *err);
void follower_free(struct follower *follower);

int follower_snapshot(struct follower *follower, bool wait, nidus_snapshot **out, nidus_error *err);

/* The writer's last acknowledged commit, or 0 if the head cannot tell. */
uint64_t follower_published(struct follower *follower);

/* One round of the background thread: catches up, and moves to the latest manifest. */
int follower_poll(struct follower *follower, nidus_error *err);

#endif
