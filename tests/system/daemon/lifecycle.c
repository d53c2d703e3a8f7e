/* Starting and stopping: the lock, the socket's file, and signals. */
#include "system/daemon/talk.h"

#include <fcntl.h>
#include <glob.h>
#include <signal.h>
#include <sys/stat.h>
#include <sysexits.h>
#include <unistd.h>

static mode_t mode_of(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 ? status.st_mode : 0;
}

static void touch(const char *path)
{
    ck_assert_int_eq(close(open(path, O_WRONLY | O_CREAT, 0600)), 0);
}

static void expect_reachable(const char *socket, const struct daemon *daemon)
{
    struct rpc rpc = rpc_open(socket);
    ck_assert_uint_eq(figure(&rpc, "info", "", "pid"), daemon->pid);
    rpc_close(&rpc);
}

START_TEST(a_second_writer_is_told_the_pid_of_the_first)
{
    const char *dir = scratch_directory();
    struct served first = start_writer(dir);
    expect_exit(FLAGS("--dir", dir), EX_TEMPFAIL, text_of("%d", first.daemon.pid));
    expect_exit(FLAGS("--dir", dir, "--socket", path_in(scratch_directory(), "s")), EX_TEMPFAIL,
                "locked");
    expect_reachable(first.daemon.socket, &first.daemon);
    stop(&first);
}
END_TEST

START_TEST(a_killed_writer_restarts_over_its_stale_socket)
{
    const char *dir = path_in(scratch_directory(), text_of("%0150d", 0));
    struct served served = start_writer(dir);
    call(&served.rpc, "upsert", "{collection: c, records: [{id: 1}]}");
    stop_by_killing(&served);
    ck_assert(S_ISSOCK(mode_of(served.daemon.socket)));

    served = start_writer(dir);
    expect(&served.rpc, "get", "{collection: c, ids: [1]}", "{records: [{id: 1}]}");
    stop(&served);
    ck_assert_uint_eq(mode_of(served.daemon.socket), 0);
}
END_TEST

START_TEST(a_write_to_a_removed_store_is_refused)
{
    const char *dir = scratch_directory();
    struct served served = start_writer(dir);
    call(&served.rpc, "upsert", "{collection: c, records: [{id: 1}]}");
    glob_t logs;
    ck_assert_int_eq(glob(path_in(dir, "*.log"), 0, NULL, &logs), 0);
    for (size_t i = 0; i < logs.gl_pathc; i++)
        ck_assert_int_eq(unlink(logs.gl_pathv[i]), 0);
    globfree(&logs);

    expect_error(&served.rpc, "upsert", "{collection: c, records: [{id: 2}]}", "io", "removed");
    ck_assert_uint_eq(figure(&served.rpc, "count", "{collection: c}", "count"), 1);
    stop_by_killing(&served);
}
END_TEST

START_TEST(a_live_socket_or_another_file_is_never_replaced)
{
    struct served served = start_in_memory();
    expect_exit(FLAGS("--memory", "--socket", served.daemon.socket), EXIT_FAILURE, "listening");
    expect_reachable(served.daemon.socket, &served.daemon);
    stop(&served);

    touch(served.daemon.socket);
    expect_exit(FLAGS("--memory", "--socket", served.daemon.socket), EXIT_FAILURE, "not a socket");
    ck_assert(S_ISREG(mode_of(served.daemon.socket)));
}
END_TEST

START_TEST(a_daemon_leaves_a_socket_that_took_the_place_of_its_own)
{
    struct served first = start_in_memory();
    ck_assert_int_eq(unlink(first.daemon.socket), 0);
    struct served second = start_with(FLAGS("--memory", "--socket", first.daemon.socket));
    stop(&first);
    expect_reachable(second.daemon.socket, &second.daemon);
    stop(&second);
}
END_TEST

START_TEST(a_writer_that_listens_elsewhere_leaves_a_link)
{
    const char *dir = scratch_directory();
    const char *home = path_in(dir, PROTO_SOCKET_NAME);
    struct served served =
        start_with(FLAGS("--dir", dir, "--socket", path_in(scratch_directory(), "s")));
    ck_assert(S_ISLNK(mode_of(home)));
    expect_reachable(home, &served.daemon);
    stop_by_killing(&served);

    served = start_with(FLAGS("--dir", dir, "--socket", path_in(dir, "./" PROTO_SOCKET_NAME)));
    ck_assert(S_ISSOCK(mode_of(home)));
    stop(&served);
}
END_TEST

START_TEST(the_socket_has_the_mode_asked_for_whatever_the_umask)
{
    umask(0);
    struct served served = start_in_memory();
    ck_assert_uint_eq(mode_of(served.daemon.socket), S_IFSOCK | 0600);
    stop(&served);

    umask(077);
    served = start_with(FLAGS("--dir", scratch_directory(), "--socket-mode", "660"));
    ck_assert_uint_eq(mode_of(served.daemon.socket), S_IFSOCK | 0660);
    stop(&served);
}
END_TEST

START_TEST(a_directory_that_is_not_a_store_is_refused_untouched)
{
    const char *dir = scratch_directory();
    touch(path_in(dir, "thesis.tex"));
    expect_exit(FLAGS("--dir", dir), EXIT_FAILURE, dir);
    ck_assert_int_eq(unlink(path_in(dir, "thesis.tex")), 0);
    ck_assert_int_eq(rmdir(dir), 0);
}
END_TEST

START_TEST(a_signal_finishes_what_was_sent)
{
    enum { WRITES = 100 };
    const char *dir = scratch_directory();
    struct served served = start_writer(dir);

    /* This connection has not even been accepted when the signal comes. */
    daemon_signal(&served.daemon, SIGSTOP);
    daemon_signal(&served.daemon, _i == 0 ? SIGTERM : SIGINT);
    struct rpc rpc = rpc_open(served.daemon.socket);
    msgpack_sbuffer out = {0};
    for (int i = 0; i < WRITES; i++) {
        queue(&rpc, &out, "upsert", "{collection: c, records: [{}]}");
        queue(&rpc, &out, "scan", "{collection: c, limit: 1}");
    }
    send_queued(&rpc, &out);
    daemon_signal(&served.daemon, SIGCONT);

    for (int i = 0; i < 2 * WRITES; i++) {
        const struct rpc_reply reply = receive(&rpc);
        ck_assert_str_eq(reply.error, "");
    }
    daemon_wait(&served.daemon);
    rpc_close(&rpc);
    rpc_close(&served.rpc);

    served = start_writer(dir);
    ck_assert_uint_eq(figure(&served.rpc, "count", "{collection: c}", "count"), WRITES);
    stop(&served);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_second_writer_is_told_the_pid_of_the_first);
    tcase_add_test(tests, a_killed_writer_restarts_over_its_stale_socket);
    tcase_add_test(tests, a_write_to_a_removed_store_is_refused);
    tcase_add_test(tests, a_live_socket_or_another_file_is_never_replaced);
    tcase_add_test(tests, a_daemon_leaves_a_socket_that_took_the_place_of_its_own);
    tcase_add_test(tests, a_writer_that_listens_elsewhere_leaves_a_link);
    tcase_add_test(tests, the_socket_has_the_mode_asked_for_whatever_the_umask);
    tcase_add_test(tests, a_directory_that_is_not_a_store_is_refused_untouched);
    tcase_add_loop_test(tests, a_signal_finishes_what_was_sent, 0, 2);
}
