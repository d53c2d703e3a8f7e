#include "daemon/budget.h"

enum {
    SEATS = 2048,
    RECEIVING_BYTES = 96 << 20,
    WORKING_BYTES = 64 << 20,
    HEAVY_BYTES = 64 << 20,
    SENDING_BYTES = 128 << 20
};

static void account_init(struct account *account, size_t limit)
{
    *account = (struct account){.limit = limit};
    list_init(&account->waiters);
}

size_t budget_cap(const struct budget *budget, size_t size, size_t share)
{
    const uint64_t most = budget->max_memory / share;
    return budget->max_memory > 0 && most < size ? most : size;
}

bool budget_could_hold(const struct budget *budget, size_t bytes)
{
    enum { SHARE_IN_USE = 6 }; /* what is never granted, and what even an idle daemon keeps */
    return bytes < budget->max_memory - budget->max_memory / SHARE_IN_USE;
}

void budget_init(struct budget *budget, uint64_t max_memory)
{
    enum { LARGE_SHARE = 8, SMALL_SHARE = 16 };
    *budget = (struct budget){.max_memory = max_memory};
    account_init(&budget->seats, budget_cap(budget, SEATS, LARGE_SHARE * SMALL_REQUEST_BYTES));
    account_init(&budget->receiving, budget_cap(budget, RECEIVING_BYTES, LARGE_SHARE));
    account_init(&budget->working, budget_cap(budget, WORKING_BYTES, SMALL_SHARE));
    account_init(&budget->heavy, budget_cap(budget, HEAVY_BYTES, SMALL_SHARE));
    account_init(&budget->sending, budget_cap(budget, SENDING_BYTES, LARGE_SHARE));
    list_init(&budget->starved);
}

bool budget_has_waiters(const struct budget *budget)
{
    return account_has_waiters(&budget->seats) || account_has_waiters(&budget->receiving) ||
           account_has_waiters(&budget->working) || account_has_waiters(&budget->heavy) ||
           account_has_waiters(&budget->sending) || !list_is_empty(&budget->starved);
}

/* Takes the oldest and the newest by turns. Nobody starves, and a newcomer need not wait while a
 * crowd of stalled clients ahead of it is found out one after another. */
static struct link *take_waiter(struct account *account)
{
    struct link *waiter =
        account->newest_is_next ? account->waiters.previous : account->waiters.next;
    account->newest_is_next = !account->newest_is_next;
    list_remove(waiter);
    return waiter;
}

struct link *budget_next_waiter(struct budget *budget)
{
    struct account *accounts[] = {&budget->sending, &budget->working, &budget->heavy,
                                  &budget->seats};
    for (size_t i = 0; i < sizeof accounts / sizeof *accounts; i++) {
        if (account_has_waiters(accounts[i]) && account_has_room(accounts[i]))
            return take_waiter(accounts[i]);
    }
    if (account_has_waiters(&budget->receiving) &&
        (account_has_room(&budget->receiving) || budget->overdrawn_by == NULL))
        return take_waiter(&budget->receiving);
    return NULL;
}

bool budget_may_receive(struct budget *budget, const void *holder)
{
    if (account_has_room(&budget->receiving))
        return true;
    if (budget->overdrawn_by == NULL)
        budget->overdrawn_by = holder;
    return budget->overdrawn_by == holder;
}

void budget_end_overdraft(struct budget *budget, const void *holder)
{
    if (budget->overdrawn_by == holder)
        budget->overdrawn_by = NULL;
}
