/* A busy writer is stopped and killed at random moments while read-only daemons watch. */
#include "system/durability/ledger.h"

#include <signal.h>
#include <time.h>

enum {
    ROUNDS = SANITIZED ? 10 : 100,
    READERS = 2,
    MOST_STEPS = 40,
    CHECK_ONE_STEP_IN = 8,
    NEW_READER_EVERY = 5,
    MOST_JITTER_NANOSECONDS = 1500000
};

static const char *const fsync_modes[] = {"batch", "flush"};

struct watch {
    struct ledger ledger;
    struct served readers[READERS];
    struct rng rng;
    uint32_t seen; /* the latest commit that any reader has shown */
    unsigned checks;
};

static void check_reader(struct watch *watch, struct served *reader)
{
    const uint32_t seq = ledger_check(&reader->rpc);
    REQUIRE(seq >= watch->ledger.acknowledged, "a reader is at %u, but %u was acknowledged", seq,
            watch->ledger.acknowledged);
    REQUIRE(seq >= watch->seen, "a reader went back from %u to %u", watch->seen, seq);
    watch->seen = seq;
    watch->checks++;
}

static void check_readers(struct watch *watch)
{
    for (size_t i = 0; i < READERS; i++)
        check_reader(watch, &watch->readers[i]);
}

/* Ends at no particular point of the writer's work, and not always just after a reply. */
static void work_a_while(struct watch *watch)
{
    for (uint64_t steps = rng_below(&watch->rng, MOST_STEPS); steps > 0; steps--) {
        ledger_advance(&watch->ledger);
        if (rng_below(&watch->rng, CHECK_ONE_STEP_IN) == 0)
            check_reader(watch, &watch->readers[0]);
    }
    const struct timespec jitter = {0, (long)rng_below(&watch->rng, MOST_JITTER_NANOSECONDS)};
    nanosleep(&jitter, NULL);
}

static void replace_reader(struct watch *watch, const char *dir)
{
    stop(&watch->readers[1]);
    watch->readers[1] = start_reader(dir);
}

static void stop_writer_a_while(struct watch *watch, const char *dir, bool new_reader)
{
    daemon_signal(&watch->ledger.writer.daemon, SIGSTOP);
    if (new_reader)
        replace_reader(watch, dir);
    check_readers(watch);
    daemon_signal(&watch->ledger.writer.daemon, SIGCONT);
}

START_TEST(readers_see_whole_acknowledged_batches_through_kills_and_stops)
{
    const char *dir = quick_directory();
    struct watch watch = {.rng = rng_new((uint64_t)_i)};
    for (size_t i = 0; i < READERS; i++)
        watch.readers[i] = start_reader(dir);

    for (unsigned round = 0; round < ROUNDS; round++) {
        set_context(text_of("--fsync %s, round %u", fsync_modes[_i], round));
        const uint32_t acknowledged = watch.ledger.acknowledged;
        const uint32_t kept = ledger_start(&watch.ledger, dir, fsync_modes[_i]);
        REQUIRE(kept >= acknowledged && kept >= watch.seen,
                "the writer kept %u, but %u was acknowledged and %u seen", kept, acknowledged,
                watch.seen);
        work_a_while(&watch);
        stop_writer_a_while(&watch, dir, round % NEW_READER_EVERY == 0);
        work_a_while(&watch);
        ledger_kill(&watch.ledger);
        if (round % NEW_READER_EVERY == 1) {
            replace_reader(&watch, dir);
            expect_exit(FLAGS("--dir", dir, "--verify"), 0, "sound");
        }
        check_readers(&watch);
    }

    ck_assert_uint_gt(watch.ledger.compactions, 0);
    report("kills: --fsync %s: %d kills and %d stops, %u commits, %u compactions, %u snapshots",
           fsync_modes[_i], ROUNDS, ROUNDS, watch.seen, watch.ledger.compactions, watch.checks);
    for (size_t i = 0; i < READERS; i++)
        stop(&watch.readers[i]);
}
END_TEST

START_TEST(a_stopped_reader_delays_no_writer_and_catches_up)
{
    enum { COMPACTIONS = 5 };
    const char *dir = quick_directory();
    struct watch watch = {0};
    struct served reader = start_reader(dir);
    ledger_start(&watch.ledger, dir, fsync_modes[_i]);
    check_reader(&watch, &reader);

    daemon_signal(&reader.daemon, SIGSTOP);
    while (watch.ledger.compactions < COMPACTIONS)
        ledger_advance(&watch.ledger);
    daemon_signal(&reader.daemon, SIGCONT);
    check_reader(&watch, &reader);
    ledger_kill(&watch.ledger);
    stop(&reader);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, readers_see_whole_acknowledged_batches_through_kills_and_stops, 0,
                        LENGTH(fsync_modes));
    tcase_add_loop_test(tests, a_stopped_reader_delays_no_writer_and_catches_up, 0,
                        LENGTH(fsync_modes));
}
