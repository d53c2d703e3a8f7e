#include "unit/crash/survivor.h"

#include "store/format.h"
#include "unit/crash/workload.h"

/* Before the first manifest is in place there is no store to verify. */
static bool is_store(const struct simulator *sim)
{
    for (size_t i = 0; i < sim->live.count; i++)
        if (!ends_with(sim->live.names[i].text, SUFFIX_NEW))
            return true;
    return false;
}

/* Noise in the head is reported, though the head is not needed and the next writer replaces it. */
static int verify_as_found(struct run_state *run)
{
    const int rc = is_store(run->sim) ? run_verify(run) : NIDUS_OK;
    const char *message = run->err.message;
    if (rc == NIDUS_CORRUPT && run->sim->map_scrambled &&
        strstr(message, NAME_HEAD " is damaged") == message && strstr(message, "more") == NULL)
        return NIDUS_OK;
    return rc;
}

static int recover(struct crashes *crashes, struct run_state *run)
{
    struct crash_hook hook = {crashes, run, 1};
    const unsigned one_in = crashes->recrash_one_in;
    const unsigned states = crashes->states;
    if (one_in != 0 && rng_below(&crashes->rng, one_in) == 0) {
        run->sim->hook = survivor_hook;
        run->sim->context = &hook;
    }
    crashes->recrash_one_in = 0;
    int rc = run_open(run);
    if (rc == NIDUS_OK && run->acknowledged < workload_commits())
        rc = run_commit(run, run->acknowledged + 1);
    run->sim->hook = NULL;
    run->sim->context = NULL;
    crashes->recrash_one_in = one_in;
    crashes->in_recovery += crashes->states - states;
    return rc;
}

static int examine(struct crashes *crashes, struct run_state *run)
{
    int rc = run_read(run);
    if (rc != NIDUS_OK)
        return rc;
    /* All that the reader has shown was read from the disk, so it must stay. */
    crashes->unacknowledged += run->acknowledged > run->durable;
    run->durable = run->attempted = run->acknowledged;

    rc = verify_as_found(run);
    if (rc == NIDUS_OK)
        rc = recover(crashes, run);
    if (rc == NIDUS_OK)
        rc = run_read(run);
    if (rc == NIDUS_OK)
        rc = run_close(run);
    return rc != NIDUS_OK ? rc : run_verify(run);
}

bool survivor_check(struct crashes *crashes, const struct run_state *run, enum cut cut)
{
    if (crashes->fault.code != NIDUS_OK)
        return false;
    struct run_state after = {
        .sim = power_cut(run->sim, cut, &crashes->rng),
        .durable = run->durable,
        .acknowledged = run->durable,
        .attempted = run->attempted,
    };
    const int rc = examine(crashes, &after);
    crashes->states++;
    if (rc != NIDUS_OK && crashes->fault.code == NIDUS_OK)
        error_format(&crashes->fault, rc, "after power cut %u: %s", after.sim->boot,
                     after.err.message);
    run_end(&after);
    return crashes->fault.code == NIDUS_OK;
}

bool survivor_check_many(struct crashes *crashes, const struct run_state *run, unsigned count)
{
    for (unsigned i = 0; i < count; i++)
        if (!survivor_check(crashes, run, i < CUT_AT_RANDOM ? (enum cut)i : CUT_AT_RANDOM))
            return false;
    return true;
}

int survivor_hook(void *context, enum sim_call call, const char *name)
{
    (void)name;
    const struct crash_hook *hook = context;
    for (unsigned i = 0; call != CALL_LOOK && i < hook->count; i++)
        survivor_check(hook->crashes, hook->run, CUT_AT_RANDOM);
    return 0;
}
