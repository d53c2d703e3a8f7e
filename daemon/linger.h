/* Keeps the loop awake for a moment after a quick answer.
 *
 * Waking a sleeping core takes longer than a small search, and a client that asks one thing after
 * another is back within that time. Each wait that is in vain makes the next ones rarer, so sparse
 * requests, or a client that needs this very core, cost next to nothing.
 */
#ifndef NIDUS_DAEMON_LINGER_H
#define NIDUS_DAEMON_LINGER_H

#include <stdbool.h>
#include <stdint.h>

enum { LINGER_NANOSECONDS = 100000, LINGER_MOST_SKIPPED = 1023 };

/* Starts as zeros. */
struct lingering {
    uint64_t requests; /* as of the last call */
    uint64_t until;    /* 0 unless it is waiting */
    unsigned skipped;  /* requests after which not to wait, following a wait in vain */
    unsigned to_skip;
};

/* Asked before each sleep. `requests` counts all so far; `answered` says that none is in flight. */
bool linger_goes_on(struct lingering *linger, uint64_t requests, bool answered, uint64_t now);

#endif
