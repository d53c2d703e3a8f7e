#include "daemon/mailbox.h"
#include "support/test.h"

#include <sys/uio.h>
#include <unistd.h>

static uv_loop_t loop;
static struct mailbox mailbox;
static struct link collected;
static int wakes;
static bool preempts;

/* Can give the loop a turn in the middle of a ring, as a scheduler does that prefers the woken. */
ssize_t write(int fd, const void *buf, size_t n)
{
    const ssize_t written = writev(fd, &(struct iovec){(void *)buf, n}, 1);
    if (preempts) {
        preempts = false;
        uv_run(&loop, UV_RUN_NOWAIT);
    }
    return written;
}

static void on_mail(uv_poll_t *poll, int status, int events)
{
    (void)poll, (void)status, (void)events;
    wakes++;
    mailbox_collect(&mailbox, &collected);
}

static void open_mailbox(void)
{
    wakes = 0;
    list_init(&collected);
    ck_assert_int_eq(uv_loop_init(&loop), 0);
    ck_assert_int_eq(mailbox_init(&mailbox, &loop, on_mail), 0);
}

static void close_mailbox(void)
{
    uv_close((uv_handle_t *)&mailbox.poll, NULL);
    uv_run(&loop, UV_RUN_DEFAULT);
    mailbox_end(&mailbox);
    ck_assert_int_eq(uv_loop_close(&loop), 0);
}

static void post(struct link *request)
{
    struct link requests;
    list_init(&requests);
    list_append(&requests, request);
    mailbox_post(&mailbox, &requests);
}

START_TEST(the_loop_collects_without_waiting_for_the_thread_that_rang)
{
    struct link request;
    open_mailbox();
    preempts = true;
    post(&request);
    ck_assert_ptr_eq(list_pop(&collected), &request);
    close_mailbox();
}
END_TEST

START_TEST(one_wake_serves_all_that_wait_and_then_the_loop_may_sleep)
{
    struct link first;
    struct link second;
    open_mailbox();
    post(&first);
    post(&second);
    uv_run(&loop, UV_RUN_NOWAIT);
    uv_run(&loop, UV_RUN_NOWAIT);
    ck_assert_int_eq(wakes, 1);
    ck_assert_ptr_eq(list_pop(&collected), &first);
    ck_assert_ptr_eq(list_pop(&collected), &second);
    close_mailbox();
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_loop_collects_without_waiting_for_the_thread_that_rang);
    tcase_add_test(tests, one_wake_serves_all_that_wait_and_then_the_loop_may_sleep);
}
