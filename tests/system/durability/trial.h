/* One case of damage, followed through a reader, a verification, a writer and a repair. */
#ifndef NIDUS_TESTS_TRIAL_H
#define NIDUS_TESTS_TRIAL_H

#include "system/durability/specimen.h"

struct tally {
    unsigned cases;
    unsigned found;    /* by verifying */
    unsigned refusing; /* some answer was NIDUS_CORRUPT */
    unsigned lossy;    /* the repair gave something up */
};

/* Every other case is repaired at once, and the rest after a writer has worked on the damage. */
void trial_run(const struct specimen *specimen, struct wound wound, struct tally *tally);

#endif
