/* Helper threads that join a large piece of work while there are cores to spare. */
#ifndef NIDUS_BASE_POOL_H
#define NIDUS_BASE_POOL_H

#include "base/error.h"

#include <stdatomic.h>

struct pool;

/* `threads` is the most that may work at once, callers included, so 1 starts no helpers. */
int pool_new(unsigned threads, struct pool **out, nidus_error *err);

/* Every pool_run must have returned. NULL is allowed. */
void pool_free(struct pool *pool);

/* What pool_new was given; 1 for NULL. */
unsigned pool_threads(const struct pool *pool);

/* Takes pieces of the work until none are left. `seat` is 0 for the caller of pool_run, and
 * another small number for each helper. */
typedef void (*pool_work_fn)(void *context, unsigned seat);

/* Calls `work` on this thread and on idle helpers, in at most `seats` seats, and returns when
 * every call that began has ended. It never waits for a helper to begin, so seat 0 must be able
 * to do everything. `pool` may be NULL. */
void pool_run(struct pool *pool, unsigned seats, pool_work_fn work, void *context);

/* The first failure of any seat. */
struct pool_failure {
    atomic_int code;
    nidus_error *err;
};

static inline void pool_report(struct pool_failure *first, int rc, const nidus_error *err)
{
    int none = NIDUS_OK;
    if (rc != NIDUS_OK && atomic_compare_exchange_strong(&first->code, &none, rc))
        *first->err = *err;
}

/* True while more threads are at work than the pool allows. A helper should then return. */
bool pool_is_crowded(const struct pool *pool);

#endif
