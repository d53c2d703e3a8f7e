#include "daemon/linger.h"
#include "support/test.h"

enum { STEP = LINGER_NANOSECONDS / 10, REQUESTS = 10000 };

struct loop {
    struct lingering linger;
    uint64_t requests;
    uint64_t now;
};

/* Answers requests that come `gap` apart, and gives the share of the gaps that it spent awake. */
static double share_awake(struct loop *loop, uint64_t gap, bool answered)
{
    uint64_t awake = 0;
    for (int i = 0; i < REQUESTS; i++) {
        const uint64_t next = loop->now + gap;
        loop->requests++;
        for (;
             loop->now < next && linger_goes_on(&loop->linger, loop->requests, answered, loop->now);
             loop->now += STEP)
            awake += STEP;
        loop->now = next;
    }
    return (double)awake / (double)(REQUESTS * gap);
}

START_TEST(it_stays_awake_only_while_requests_follow_closely)
{
    struct loop loop = {0};
    ck_assert(!linger_goes_on(&loop.linger, 0, true, 0));
    ck_assert_double_eq(share_awake(&loop, LINGER_NANOSECONDS / 2, true), 1);
    ck_assert_double_lt(share_awake(&loop, 2 * LINGER_NANOSECONDS, true), 0.002);
    ck_assert_double_gt(share_awake(&loop, LINGER_NANOSECONDS / 2, true), 0.89);
    ck_assert(!linger_goes_on(&loop.linger, loop.requests, true, loop.now + LINGER_NANOSECONDS));
}
END_TEST

START_TEST(it_leaves_the_cores_to_requests_in_flight)
{
    struct loop loop = {0};
    ck_assert_double_eq(share_awake(&loop, LINGER_NANOSECONDS / 2, false), 0);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, it_stays_awake_only_while_requests_follow_closely);
    tcase_add_test(tests, it_leaves_the_cores_to_requests_in_flight);
}
