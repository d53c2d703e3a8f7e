/* Makes the Nth I/O call or the Nth allocation of a run fail. */
#ifndef NIDUS_TESTS_FAULT_H
#define NIDUS_TESTS_FAULT_H

#include "unit/crash/run.h"

struct fault_kind {
    const char *name;
    int number; /* an errno value, or 0 for an allocation */
    bool for_good;
    bool defer_sync; /* for the run */
};

/* There is one, since the allocator's gate has no context. */
extern struct fault {
    const struct fault_kind *kind;
    unsigned calls_before;
    bool struck;
    enum sim_call call; /* where it first did */
    bool sync_failed;   /* that was a sync of the run's own disk */
} fault;

/* ENOSPC strikes only the calls that could need space. */
void fault_arm(struct run_state *run, bool armed);

void require_ok(const struct run_state *run, int rc, const char *what);

/* Requires what a fault may give. Above all that is not `corrupt`, which would send somebody to
 * repair a sound store. */
void require_honest(const struct run_state *run, int rc);

#endif
