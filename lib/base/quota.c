#include "base/quota.h"

#include "base/bytes.h"

#include <stdatomic.h>

enum { PERCENT = 100 };

static _Atomic uint64_t limit;
static _Atomic int64_t used; /* below 0 if blocks from before the budget have been freed */

void nidus_memory_limit(uint64_t bytes)
{
    atomic_store(&limit, min_u64(bytes, INT64_MAX / 2));
}

uint64_t quota_limit(void)
{
    return atomic_load_explicit(&limit, memory_order_relaxed);
}

uint64_t quota_used(void)
{
    const int64_t now = atomic_load_explicit(&used, memory_order_relaxed);
    return now > 0 ? (uint64_t)now : 0;
}

static uint64_t bytes_at(enum quota_mark mark)
{
    return quota_limit() / PERCENT * mark;
}

uint64_t quota_room(enum quota_mark mark)
{
    if (quota_limit() == 0)
        return UINT64_MAX;
    return bytes_at(mark) - min_u64(bytes_at(mark), quota_used());
}

bool quota_reaches(enum quota_mark mark, size_t more)
{
    return quota_limit() != 0 && more >= quota_room(mark);
}

uint64_t quota_cap(uint64_t size, unsigned share)
{
    return quota_limit() == 0 ? size : min_u64(size, max_u64(quota_limit() / share, 1));
}

bool nidus_memory_take(size_t bytes, bool anyway)
{
    if (quota_limit() == 0)
        return true;
    const uint64_t most = bytes >= QUOTA_LARGE_BYTES ? bytes_at(QUOTA_REFUSE) : quota_limit();
    if (!anyway && bytes > most - min_u64(most, quota_used()))
        return false;
    /* Another thread may have taken the room meanwhile. */
    const int64_t before = atomic_fetch_add(&used, (int64_t)bytes);
    if (anyway || before <= (int64_t)(most - bytes))
        return true;
    nidus_memory_give(bytes);
    return false;
}

void nidus_memory_give(size_t bytes)
{
    if (quota_limit() != 0)
        atomic_fetch_sub(&used, (int64_t)bytes);
}
