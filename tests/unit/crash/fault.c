#include "unit/crash/fault.h"

#include "base/mem.h"

#include <errno.h>

struct fault fault;

static bool strikes(void)
{
    if (fault.struck)
        return fault.kind->for_good;
    fault.struck = fault.calls_before-- == 0;
    return fault.struck;
}

static bool gate(size_t size)
{
    (void)size;
    return !strikes();
}

static int fail_call(void *run, enum sim_call call, const char *name)
{
    (void)name;
    const bool first = !fault.struck;
    if ((fault.kind->number == ENOSPC && call < CALL_CREATE) || !strikes())
        return 0;
    if (first) {
        fault.call = call;
        fault.sync_failed = call >= CALL_SYNC && !((struct run_state *)run)->copying;
    }
    return fault.kind->number;
}

void fault_arm(struct run_state *run, bool armed)
{
    mem_set_gate(armed && fault.kind->number == 0 ? gate : NULL);
    run->sim->hook = armed && fault.kind->number != 0 ? fail_call : NULL;
    run->sim->context = run;
}

void require_ok(const struct run_state *run, int rc, const char *what)
{
    REQUIRE(rc == NIDUS_OK, "%s gave %s: %s", what, nidus_code_name(rc), run->err.message);
}

void require_honest(const struct run_state *run, int rc)
{
    REQUIRE(rc == NIDUS_OK || rc == NIDUS_IO || rc == NIDUS_NO_SPACE, "it gave code %d: %s", rc,
            run->err.message);
}
