#include "client/cli/interrupt.h"

#include <signal.h>
#include <stddef.h>

static volatile sig_atomic_t pending;

static void note(int number)
{
    pending = number;
}

static void defer(int number)
{
    const struct sigaction once = {.sa_handler = note, .sa_flags = (int)SA_RESETHAND};
    struct sigaction before;
    if (sigaction(number, NULL, &before) == 0 && before.sa_handler != SIG_IGN)
        sigaction(number, &once, NULL);
}

void interrupt_defer(void)
{
    defer(SIGINT);
    defer(SIGTERM);
}

bool interrupt_is_pending(void)
{
    return pending != 0;
}

void interrupt_deliver(void)
{
    if (pending != 0)
        (void)raise(pending);
}
