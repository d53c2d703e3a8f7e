/* Turning a caller's operations into changes. All that depends on the store's contents is decided
 * here, once: which collection to create, what an update leaves, which records a filter names. */
#ifndef NIDUS_STORE_RESOLVE_H
#define NIDUS_STORE_RESOLVE_H

#include "store/group.h"

/* Appends the changes of a checked operation to the group, applies them to the draft, and fills
 * in the operation's results. The commit's payload starts at `commit_start` in the group. */
int resolve_op(nidus_op *op, struct group *group, size_t commit_start, nidus_snapshot *draft,
               nidus_error *err);

#endif
