/* The commits that will share one write and one sync, as log frames in memory.
 *
 * Each change is applied to a draft as soon as it is encoded, so that the next one sees it. The
 * draft's tails then point into this buffer, and are moved along when it grows and when its
 * bytes reach the log.
 */
#ifndef NIDUS_STORE_GROUP_H
#define NIDUS_STORE_GROUP_H

#include "store/change.h"

/* A zeroed group is empty. */
struct group {
    struct buffer frames;
    uintptr_t base; /* the address at which the tails believe the frames to be */
    struct change_effect *appends;
    size_t append_count;
    size_t append_capacity;
};

struct group_mark {
    size_t size;
    size_t append_count;
};

/* Applies the change that has been encoded from `start` to the end of the frames. */
int group_apply(struct group *group, size_t start, nidus_snapshot *draft, uint64_t *killed,
                nidus_error *err);

/* Must follow any other append to the frames, before a draft is read. */
int group_settle(struct group *group, nidus_error *err);

struct group_mark group_mark(const struct group *group);

/* Forgets all that came after the mark. Its draft must be thrown away. */
void group_roll_back(struct group *group, struct group_mark mark);

/* Points the tails at the frames' copy in the log, and empties the group. */
void group_finish(struct group *group, const uint8_t *copy);
void group_free(struct group *group);

#endif
