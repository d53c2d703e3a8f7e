#include "vector/leaders.h"

#include "base/bytes.h"

#include <math.h>
#include <stdlib.h>

static int compare(uint64_t a, uint64_t b)
{
    return (a > b) - (a < b);
}

static uint64_t whose(const struct leader *leader)
{
    return (uint64_t)leader->hit.source << 32 | leader->owner;
}

static int by_score(const struct leader *a, const struct leader *b)
{
    return (a->hit.score < b->hit.score) - (a->hit.score > b->hit.score);
}

static int by_owner(const void *first, const void *second)
{
    const struct leader *a = first;
    const struct leader *b = second;
    if (whose(a) != whose(b))
        return compare(whose(a), whose(b));
    return by_score(a, b) != 0 ? by_score(a, b) : compare(a->hit.row, b->hit.row);
}

static int by_rank(const void *first, const void *second, void *context)
{
    const struct leader *a = first;
    const struct leader *b = second;
    const struct scan *ties = ((const struct leaders *)context)->ties;
    if (by_score(a, b) != 0 || ties == NULL || a == b)
        return by_score(a, b);
    return ties->precedes(ties->context, &a->hit, &b->hit) ? -1 : 1;
}

double leaders_settle(struct leaders *leaders)
{
    struct leader *items = leaders->items;
    qsort(items, leaders->count, sizeof *items, by_owner);
    size_t kept = 0;
    for (size_t i = 0; i < leaders->count; i++)
        if (kept < leaders->per_owner ||
            whose(&items[kept - leaders->per_owner]) != whose(&items[i]))
            items[kept++] = items[i];
    qsort_r(items, kept, sizeof *items, by_rank, leaders);
    leaders->count = min_u64(kept, leaders->k);
    return kept >= leaders->k ? items[leaders->k - 1].hit.score : -INFINITY;
}

double leaders_add(struct leaders *leaders, struct scan_hit hit, uint32_t owner)
{
    leaders->items[leaders->count++] = (struct leader){hit, owner};
    return leaders->count == leaders_room(leaders->k) ? leaders_settle(leaders) : -INFINITY;
}
