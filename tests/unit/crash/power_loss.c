/* Invariants 1, 2, 4, 5 and 6: the power goes at every I/O call of the workload. */
#include "base/system.h"
#include "store/writer.h"
#include "unit/crash/survivor.h"
#include "unit/crash/workload.h"

#include <stdio.h>

enum {
    FEWEST_STATES = SANITIZED ? 500 : 10000, /* for each of the two modes */
    STATES_AT_A_CHANGE = SANITIZED ? 1 : 20,
    RECRASH_ONE_IN = SANITIZED ? 200 : 40,
    FEW_STATES = 4, /* at each call after an omission: most show at once */
    MANY_STATES = 256,
    OMISSION_STRIDE = SANITIZED ? 7 : 1
};

static const char *const modes[] = {"batch", "flush"};

struct sweep {
    struct run_state run;
    struct crashes crashes;
    size_t step;
    unsigned calls;
};

/* Checking takes time, which must not bring on a sync: a seed would not repeat its run. */
static void stop_the_clock(const struct run_state *run)
{
    if (run->writer != NULL)
        atomic_store(&run->writer->writer->waiting_since, 0);
}

static int crash_here(void *context, enum sim_call call, const char *name)
{
    struct sweep *sweep = context;
    sweep->calls++;
    const bool sound = call == CALL_LOOK || STATES_AT_A_CHANGE == 1
                           ? survivor_check(&sweep->crashes, &sweep->run, CUT_AT_RANDOM)
                           : survivor_check_many(&sweep->crashes, &sweep->run, STATES_AT_A_CHANGE);
    REQUIRE(sound, "step %zu, call %u, on %s: %s", sweep->step, sweep->calls, name,
            sweep->crashes.fault.message);
    stop_the_clock(&sweep->run);
    workload_overlap(&sweep->run, sweep->step, call, name);
    return 0;
}

START_TEST(every_crash_state_holds_the_acknowledged_commits_and_verifies)
{
    workload_prepare();
    struct sweep sweep = {
        .run = {.sim = simulator_new(), .defer_sync = _i == 1},
        .crashes = {.rng = rng_new((uint64_t)_i), .recrash_one_in = RECRASH_ONE_IN},
    };
    sweep.run.sim->hook = crash_here;
    sweep.run.sim->context = &sweep;
    for (; sweep.step < workload_steps(); sweep.step++) {
        REQUIRE(workload_step(&sweep.run, sweep.step) == NIDUS_OK, "step %zu: %s", sweep.step,
                sweep.run.err.message);
        REQUIRE(survivor_check_many(&sweep.crashes, &sweep.run, STATES_AT_A_CHANGE),
                "after step %zu: %s", sweep.step, sweep.crashes.fault.message);
    }
    run_end(&sweep.run);

    const struct crashes *crashes = &sweep.crashes;
    report("power loss: --fsync %s: %u crash states at %u calls, %u of them in a recovery from "
           "another, %u with a commit that was not yet promised",
           modes[_i], crashes->states, sweep.calls, crashes->in_recovery, crashes->unacknowledged);
    ck_assert_uint_ge(crashes->states, FEWEST_STATES);
    ck_assert_uint_gt(crashes->in_recovery, 0);
    ck_assert_uint_gt(crashes->unacknowledged, 0);
}
END_TEST

enum need { SPARE, IF_A_FILE_GOES, UNLESS_REPEATED, REQUIRED };

struct omission {
    struct run_state run;
    struct crashes crashes;
    unsigned states;
    unsigned syncs_before;
    bool made;
    enum need need;
    size_t step;
    char name[FS_NAME_BYTES];
};

/* Which syncs protect a commit. For some, that depends on the next change to the disk. */
static enum need need_of(const struct run_state *run, enum sim_call call, const char *name)
{
    /* A writer that closes puts its commits in a segment too, before it promises anything. */
    if (call == CALL_SYNC)
        return run->defer_sync && run->closing && ends_with(name, ".log") ? SPARE : REQUIRED;

    /* Removed files may come back, since the next writer removes them again. */
    const struct simulator *sim = run->sim;
    if (sim->change_count == 0 || sim->changes[sim->change_count - 1].to[0] == '\0')
        return SPARE;

    /* Within one writer's life the old manifest serves as well, while its files are there. */
    if (run->writer != NULL && sim->changes[sim->change_count - 1].from[0] != '\0')
        return IF_A_FILE_GOES;
    return UNLESS_REPEATED;
}

static int omit_one_sync(void *context, enum sim_call call, const char *name)
{
    struct omission *omission = context;
    if (call != CALL_LOOK && omission->need == IF_A_FILE_GOES)
        omission->need = call == CALL_UNLINK ? REQUIRED : SPARE;
    if (call != CALL_LOOK && omission->need == UNLESS_REPEATED)
        omission->need = call == CALL_SYNC_DIRECTORY ? SPARE : REQUIRED;
    if (call != CALL_LOOK && omission->need == REQUIRED)
        survivor_check_many(&omission->crashes, &omission->run, omission->states);

    stop_the_clock(&omission->run);
    workload_overlap(&omission->run, omission->step, call, name);
    if (call < CALL_SYNC || omission->made || omission->syncs_before-- > 0)
        return 0;
    omission->made = true;
    omission->need = need_of(&omission->run, call, name);
    (void)snprintf(omission->name, sizeof omission->name, "%s", name);
    return SIM_PRETEND;
}

/* Runs to the end of the step that has the sync, and then promises one more commit. */
static void run_with_omission(struct omission *omission)
{
    struct run_state *run = &omission->run;
    run->sim->hook = omit_one_sync;
    run->sim->context = omission;
    for (; !omission->made && omission->step < workload_steps(); omission->step++) {
        const int rc = workload_step(run, omission->step);
        REQUIRE(rc == NIDUS_OK || (rc == RUN_WRONG && omission->made), "%s", run->err.message);
    }
    if (omission->need != REQUIRED)
        omission->need = omission->need == UNLESS_REPEATED ? REQUIRED : SPARE;
    if (omission->need == REQUIRED &&
        survivor_check_many(&omission->crashes, run, omission->states) && run->writer != NULL &&
        run->acknowledged < workload_commits()) {
        REQUIRE(run_commit(run, run->acknowledged + 1) == NIDUS_OK && run_flush(run) == NIDUS_OK,
                "%s", run->err.message);
        survivor_check_many(&omission->crashes, run, omission->states);
    }
    run_end(run);
}

START_TEST(leaving_out_any_one_required_sync_is_caught)
{
    workload_prepare();
    unsigned caught = 0;
    unsigned spare = 0;
    for (unsigned sync = 0;; sync += OMISSION_STRIDE) {
        struct omission omission = {.need = REQUIRED};
        for (unsigned states = FEW_STATES; states <= MANY_STATES && omission.need == REQUIRED &&
                                           omission.crashes.fault.code == NIDUS_OK;
             states *= 4) {
            omission = (struct omission){
                .run = {.sim = simulator_new(), .defer_sync = _i == 1},
                .crashes.rng = rng_new(sync),
                .states = states,
                .syncs_before = sync,
            };
            run_with_omission(&omission);
        }
        if (!omission.made)
            break;
        REQUIRE(omission.need == SPARE || omission.crashes.fault.code != NIDUS_OK,
                "nothing missed sync %u, of %s in step %zu", sync, omission.name,
                omission.step - 1);
        caught += omission.need == REQUIRED;
        spare += omission.need == SPARE;
    }
    report("power loss: --fsync %s: caught each of %u required syncs left out; %u others protect "
           "no commit",
           modes[_i], caught, spare);
    ck_assert_uint_gt(caught, spare);
}
END_TEST

/* No thread syncs here, as when the disk has fallen behind. */
START_TEST(a_deferred_commit_waits_for_a_sync_once_the_oldest_is_a_second_old)
{
    workload_prepare();
    struct run_state run = {.sim = simulator_new(), .defer_sync = true};
    struct crashes crashes = {.rng = rng_new(0)};
    ck_assert_int_eq(run_open(&run), NIDUS_OK);
    ck_assert_int_eq(run_commit(&run, 1), NIDUS_OK);
    run.durable = 1;
    ck_assert(!survivor_check(&crashes, &run, CUT_DROPS_ALL));

    clock_sleep_until(clock_now() + SECOND);
    ck_assert_int_eq(run_commit(&run, 2), NIDUS_OK);
    run.durable = 2;
    crashes.fault.code = NIDUS_OK;
    REQUIRE(survivor_check(&crashes, &run, CUT_DROPS_ALL), "%s", crashes.fault.message);
    run_end(&run);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_deferred_commit_waits_for_a_sync_once_the_oldest_is_a_second_old);
    tcase_add_loop_test(tests, every_crash_state_holds_the_acknowledged_commits_and_verifies, 0,
                        LENGTH(modes));
    tcase_add_loop_test(tests, leaving_out_any_one_required_sync_is_caught, 0, LENGTH(modes));
}
