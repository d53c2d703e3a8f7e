/* The bound on memory that all connections share.
 *
 * A request passes through three accounts: `receiving` while it arrives, `working` until it is
 * answered, and `sending` until the client has read the reply. A request that would take up much
 * of `working` uses `heavy` in its place, so that a slow one holds up only its own kind. Why this
 * cannot deadlock:
 *
 *  1. Each account drains into a later one, and never waits for an earlier one.
 *  2. An account with any room grants a whole message, so no message is too large for it.
 *  3. Half-received messages could fill `receiving` and wait for each other, so one connection at
 *     a time may overdraw it.
 *  4. A client that has stopped moving is disconnected once another waits for what it holds.
 *  5. A connection with nothing outstanding may send a small request and get a small reply,
 *     whatever those accounts hold.
 *  6. What rule 5 adds up to is bounded by `seats`: a connection needs one to hold any memory.
 *
 * Under --max-memory the accounts shrink to shares of it. A message that then finds no memory is
 * `starved`: it tries again as requests end, and is refused after some seconds.
 */
#ifndef NIDUS_DAEMON_BUDGET_H
#define NIDUS_DAEMON_BUDGET_H

#include "daemon/list.h"

#include <stdatomic.h>
#include <stdint.h>

enum {
    SMALL_REQUEST_BYTES = 32 << 10,
    SMALL_WRITE_VALUES = 512, /* a write stays decoded while it waits, at many times its size */
    SMALL_REPLY_BYTES = 64 << 10
};

struct account {
    atomic_size_t used; /* the only member that threads other than the loop change */
    size_t limit;
    struct link waiters;
    bool newest_is_next;
};

struct budget {
    struct account seats; /* counts connections, not bytes */
    struct account receiving;
    struct account working;
    struct account heavy;
    struct account sending;
    const void *overdrawn_by;
    uint64_t max_memory; /* 0 for no limit */
    struct link starved;
};

void budget_init(struct budget *budget, uint64_t max_memory);

/* A size, or under --max-memory no more than that divided by `share`. */
size_t budget_cap(const struct budget *budget, size_t size, size_t share);

/* Whether there is a --max-memory, and it would grant this much to a daemon with little else. */
bool budget_could_hold(const struct budget *budget, size_t bytes);

bool budget_has_waiters(const struct budget *budget);

/* Removes and returns a waiter that can now go on, or NULL. */
struct link *budget_next_waiter(struct budget *budget);

/* Whether `holder` may add to `receiving`, overdrawing it if need be. */
bool budget_may_receive(struct budget *budget, const void *holder);
void budget_end_overdraft(struct budget *budget, const void *holder);

static inline bool account_has_room(const struct account *account)
{
    return account->used < account->limit;
}

static inline bool account_has_waiters(const struct account *account)
{
    return !list_is_empty(&account->waiters);
}

#endif
