/* Cutting the power under a run, and checking the store that the next boot finds. */
#ifndef NIDUS_TESTS_SURVIVOR_H
#define NIDUS_TESTS_SURVIVOR_H

#include "unit/crash/run.h"

struct crashes {
    struct rng rng;
    unsigned recrash_one_in; /* how seldom a recovery is itself crashed at each call; 0 for never */
    unsigned states;
    unsigned in_recovery;
    unsigned unacknowledged; /* the states that held a commit which they need not have */
    nidus_error fault;       /* the first that was found */
};

/* Checks one crash state of the run, which goes on undisturbed. A reader that comes first must
 * have the answers of one commit that is late enough, and the store must verify. A writer must
 * then agree, take the next commit and close cleanly. False if not. */
bool survivor_check(struct crashes *crashes, const struct run_state *run, enum cut cut);

/* Checks that many, starting with the two extremes. */
bool survivor_check_many(struct crashes *crashes, const struct run_state *run, unsigned count);

/* A simulator's hook that checks `count` random crash states before each call that changes the
 * disk. Its context is this struct. */
struct crash_hook {
    struct crashes *crashes;
    const struct run_state *run;
    unsigned count;
};

int survivor_hook(void *context, enum sim_call call, const char *name);

#endif
