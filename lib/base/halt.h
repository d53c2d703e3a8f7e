/* Ending a read early. Each thread watches the flag of the read that it works on, and the loops
 * that can run long look at it. A flag that has been set stays set. */
#ifndef NIDUS_BASE_HALT_H
#define NIDUS_BASE_HALT_H

#include "base/error.h"

extern _Thread_local const int *halt_flag;

/* Makes this thread watch `flag`, or with NULL nothing. Returns what it watched before. */
const int *halt_watch(const int *flag);

static inline bool halt_is_due(void)
{
    return halt_flag != NULL && __atomic_load_n(halt_flag, __ATOMIC_RELAXED) != 0;
}

static inline int halt_check(nidus_error *err)
{
    return halt_is_due() ? error_set(err, NIDUS_TIMEOUT, "the read was stopped") : NIDUS_OK;
}

#endif
