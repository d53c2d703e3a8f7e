/* Read-only daemons beside a writer, whatever becomes of the writer. */
#include "system/daemon/talk.h"

#include <ftw.h>
#include <signal.h>
#include <sys/stat.h>
#include <unistd.h>

enum { NOBODY = 65534, OPEN_DIRECTORIES = 4 };

static void write_and_see(struct rpc *writer, struct rpc *reader, int version)
{
    const uint64_t seq = figure(
        writer, "upsert",
        text_of("{collection: c, records: [{id: 1, vector: [1, 2], text: v%d}]}", version), "seq");
    if (version % 2 == 0)
        ck_assert_uint_eq(figure(reader, "info", "", "seq"), seq);
    expect(reader, "search", "{vector: [1, 2]}",
           text_of("{seq: %ju, hits: [{text: v%d}]}", (uintmax_t)seq, version));
}

START_TEST(a_reader_may_start_before_the_writer)
{
    const char *dir = _i == 0 ? scratch_directory() : path_in(scratch_directory(), "missing");
    struct served reader = start_reader(dir);
    expect(&reader.rpc, "info", "", "{role: reader, seq: 0}");
    expect(&reader.rpc, "collections", "", "{collections: []}");
    ck_assert_msg(_i == 0 ? rmdir(dir) == 0 : access(dir, F_OK) != 0, "the reader made a file");

    struct served writer = start_writer(dir);
    write_and_see(&writer.rpc, &reader.rpc, 0);
    stop(&writer);
    stop(&reader);
}
END_TEST

START_TEST(the_figures_of_a_reader_include_what_was_acknowledged)
{
    const char *dir = scratch_directory();
    struct served reader = start_reader(dir);
    struct served writer = start_writer(dir);
    for (uint64_t made = 1; made <= 20; made++) {
        call(&writer.rpc, "create_collection", text_of("{collection: c%ju}", (uintmax_t)made));
        ck_assert_uint_eq(figure(&reader.rpc, "stats", "", "collections"), made);
    }
    stop(&writer);
    stop(&reader);
}
END_TEST

START_TEST(readers_see_each_write_once_it_is_acknowledged)
{
    const char *dir = scratch_directory();
    struct served writer = start_with(FLAGS("--dir", dir, "--fsync", _i == 0 ? "batch" : "flush"));
    struct served readers[] = {start_reader(dir), start_reader(dir)};
    for (int version = 0; version < 200; version++)
        write_and_see(&writer.rpc, &readers[version / 2 % 2].rpc, version);
    stop(&readers[0]);
    stop(&readers[1]);
    stop(&writer);
}
END_TEST

START_TEST(a_reader_refuses_writes)
{
    struct served reader = start_reader(scratch_directory());
    expect_error(&reader.rpc, "upsert", "{collection: c, records: []}", "read_only", "upsert");
    expect_error(&reader.rpc, "flush", "", "read_only", "flush");
    expect_error(&reader.rpc, "compact", "", "read_only", "compact");
    stop(&reader);
}
END_TEST

static int make_read_only(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)walk;
    return chmod(path, kind == FTW_D ? 0555 : 0444);
}

START_TEST(a_reader_needs_no_write_permission)
{
    const char *dir = scratch_directory();
    struct served writer = start_writer(dir);
    call(&writer.rpc, "create_collection", "{collection: c}");
    ck_assert_int_eq(nftw(dir, make_read_only, OPEN_DIRECTORIES, FTW_PHYS), 0);

    /* Permissions mean nothing to root. */
    const char *sockets = scratch_directory();
    ck_assert_int_eq(chmod(sockets, 0777), 0);
    struct daemon daemon = daemon_start_with(
        FLAGS("--dir", dir, "--read-only", "--socket", path_in(sockets, "socket")),
        (struct daemon_setup){.user = geteuid() == 0 ? NOBODY : 0});
    struct rpc reader = rpc_open(daemon.socket);
    write_and_see(&writer.rpc, &reader, 0);
    rpc_close(&reader);
    daemon_stop(&daemon);
    ck_assert_int_eq(chmod(dir, 0700), 0);
    stop(&writer);
}
END_TEST

START_TEST(a_reader_outlives_a_stopped_killed_and_restarted_writer)
{
    const char *dir = scratch_directory();
    struct served reader = start_reader(dir);
    for (int round = 0; round < 4; round++) {
        struct served writer = start_writer(dir);
        write_and_see(&writer.rpc, &reader.rpc, round);
        const char *record = text_of("{records: [{text: v%d}]}", round);
        post(&writer.rpc, "upsert", "{collection: other, records: [{}]}");
        daemon_signal(&writer.daemon, SIGSTOP);
        expect(&reader.rpc, "get", "{collection: c, ids: [1]}", record);

        if (round % 2 == 0) {
            stop_by_killing(&writer);
        } else {
            daemon_signal(&writer.daemon, SIGCONT);
            stop(&writer);
        }
        struct served fresh = start_reader(dir);
        expect(&fresh.rpc, "get", "{collection: c, ids: [1]}", record);
        expect(&reader.rpc, "get", "{collection: c, ids: [1]}", record);
        stop(&fresh);
    }
    stop(&reader);
}
END_TEST

START_TEST(a_reader_answers_during_compaction_and_a_stopped_one_delays_nobody)
{
    const char *dir = scratch_directory();
    struct served writer = start_writer(dir);
    struct served reader = start_reader(dir);
    struct served stopped = start_reader(dir);
    daemon_signal(&stopped.daemon, SIGSTOP);
    for (int round = 0; round < 5; round++) {
        load_vectors(&writer.rpc, "c", 2000, 2);
        post(&writer.rpc, "compact", "");
        do {
            expect(&reader.rpc, "search", "{vector: [1, 2], k: 1, total: true}", "{total: 2000}");
        } while (figure(&reader.rpc, "describe", "{collection: c}", "unindexed") > 0);
        const struct rpc_reply reply = receive(&writer.rpc);
        ck_assert_str_eq(reply.error, "");
    }
    daemon_signal(&stopped.daemon, SIGCONT);
    expect(&stopped.rpc, "count", "{collection: c}", "{count: 2000}");
    stop(&stopped);
    stop(&reader);
    stop(&writer);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_reader_may_start_before_the_writer, 0, 2);
    tcase_add_loop_test(tests, readers_see_each_write_once_it_is_acknowledged, 0, 2);
    tcase_add_test(tests, the_figures_of_a_reader_include_what_was_acknowledged);
    tcase_add_test(tests, a_reader_refuses_writes);
    tcase_add_test(tests, a_reader_needs_no_write_permission);
    tcase_add_test(tests, a_reader_outlives_a_stopped_killed_and_restarted_writer);
    tcase_add_test(tests, a_reader_answers_during_compaction_and_a_stopped_one_delays_nobody);
}
