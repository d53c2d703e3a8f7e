#include "daemon/budget.h"

enum { RECEIVING_BYTES = 96 << 20, WORKING_BYTES = 96 << 20, SENDING_BYTES = 128 << 20 };

void budget_init(struct budget *budget)
{
    *budget = (struct budget){.receiving.limit = RECEIVING_BYTES,
                              .working.limit = WORKING_BYTES,
                              .sending.limit = SENDING_BYTES};
    list_init(&budget->receiving.waiters);
    list_init(&budget->working.waiters);
    list_init(&budget->sending.waiters);
}

static bool has_waiters(const struct account *account)
{
    return !list_is_empty(&account->waiters);
}

bool budget_has_waiters(const struct budget *budget)
{
    return has_waiters(&budget->receiving) || has_waiters(&budget->working) ||
           has_waiters(&budget->sending);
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
    if (has_waiters(&budget->sending) && account_has_room(&budget->sending))
        return take_waiter(&budget->sending);
    if (has_waiters(&budget->working) && account_has_room(&budget->working))
        return take_waiter(&budget->working);
    if (has_waiters(&budget->receiving) &&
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
