#include "base/pool.h"
#include "support/test.h"

#include <pthread.h>
#include <stdatomic.h>

enum { THREADS = 3 };

struct meeting {
    struct pool *pool;
    pthread_barrier_t barrier;
    atomic_uint seats_done; /* a bit for each */
};

static void meet(void *context, unsigned seat)
{
    struct meeting *meeting = context;
    pthread_barrier_wait(&meeting->barrier);
    atomic_fetch_or(&meeting->seats_done, 1U << seat);
}

static void hold_meeting(struct pool *pool, unsigned seats, pool_work_fn work)
{
    struct meeting meeting = {.pool = pool};
    pthread_barrier_init(&meeting.barrier, NULL, seats);
    pool_run(pool, seats, work, &meeting);
    ck_assert_uint_eq(meeting.seats_done, (1U << seats) - 1);
    pthread_barrier_destroy(&meeting.barrier);
}

static struct pool *new_pool(unsigned threads)
{
    struct pool *pool = NULL;
    nidus_error err;
    ck_assert_int_eq(pool_new(threads, &pool, &err), NIDUS_OK);
    return pool;
}

START_TEST(idle_helpers_take_the_seats_and_finish_before_the_run_returns)
{
    struct pool *pool = new_pool(THREADS);
    for (unsigned round = 0; round < 100; round++)
        hold_meeting(pool, 1 + round % THREADS, meet);
    pool_free(pool);
}
END_TEST

static void work_alone(void *context, unsigned seat)
{
    ck_assert_uint_eq(seat, 0);
    ck_assert(pool_is_crowded(context));
}

static void start_another_run(void *context, unsigned seat)
{
    struct meeting *meeting = context;
    pthread_barrier_wait(&meeting->barrier);
    if (seat == 0) {
        ck_assert(!pool_is_crowded(meeting->pool));
        pool_run(meeting->pool, THREADS, work_alone, meeting->pool);
    }
    meet(meeting, seat);
}

START_TEST(a_run_on_a_full_pool_goes_ahead_alone)
{
    struct pool *pool = new_pool(THREADS);
    hold_meeting(pool, THREADS, start_another_run);
    pool_free(pool);
}
END_TEST

START_TEST(one_thread_or_no_pool_leaves_the_work_to_the_caller)
{
    struct pool *const pools[] = {NULL, new_pool(1)};
    struct meeting meeting = {.pool = pools[_i]};
    pthread_barrier_init(&meeting.barrier, NULL, 1);
    pool_run(meeting.pool, THREADS, meet, &meeting);
    ck_assert_uint_eq(meeting.seats_done, 1);
    pthread_barrier_destroy(&meeting.barrier);
    pool_free(pools[1]);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, idle_helpers_take_the_seats_and_finish_before_the_run_returns);
    tcase_add_test(tests, a_run_on_a_full_pool_goes_ahead_alone);
    tcase_add_loop_test(tests, one_thread_or_no_pool_leaves_the_work_to_the_caller, 0, 2);
}
