/* The best k hits when no owner may have more than so many of them. Hits pile up, and are sorted
 * out when the room is full, so the work for each does not grow with k. */
#ifndef NIDUS_VECTOR_LEADERS_H
#define NIDUS_VECTOR_LEADERS_H

#include "vector/scan.h"

struct leader {
    struct scan_hit hit;
    uint32_t owner;
};

struct leaders {
    const struct scan *ties; /* orders equal scores; NULL if any order will do */
    uint32_t k;
    uint32_t per_owner;
    struct leader *items; /* the caller's, with leaders_room */
    size_t count;
};

static inline size_t leaders_room(uint32_t k)
{
    return 2 * (size_t)k + 32;
}

/* Each returns a score that k of the hits are known to reach, or -INFINITY. The second leaves just
 * the best, in order. */
double leaders_add(struct leaders *leaders, struct scan_hit hit, uint32_t owner);
double leaders_settle(struct leaders *leaders);

#endif
