/* Reference counts for objects that threads share. A count starts at 1. */
#ifndef NIDUS_BASE_REFS_H
#define NIDUS_BASE_REFS_H

#include <stdatomic.h>
#include <stdbool.h>

static inline void refs_add(atomic_uint *refs)
{
    atomic_fetch_add_explicit(refs, 1, memory_order_relaxed);
}

/* Returns true when the caller dropped the last reference, and must free the object. */
static inline bool refs_drop(atomic_uint *refs)
{
    return atomic_fetch_sub_explicit(refs, 1, memory_order_acq_rel) == 1;
}

/* True when the caller holds the only reference, and so may change the object in place. */
static inline bool refs_is_sole(atomic_uint *refs)
{
    return atomic_load_explicit(refs, memory_order_acquire) == 1;
}

#endif
