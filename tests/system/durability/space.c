/* The directory does not only ever grow, and what is deleted can be made to go. */
#include "system/durability/records.h"

#include "store/merge_plan.h"
#include "store/writer.h"

#include <dirent.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

#define MOST_WHEN_SETTLED 2.5
#define MOST_WHEN_COMPACTED 1.1

enum {
    RECORDS = SANITIZED ? 3000 : 15000,
    BATCH = 1000,
    SMALL_BATCH = 10,
    REWRITES = 10,
    SCATTERED_STEPS = 2
};

static nidus_store *open_writer(const char *dir)
{
    nidus_store *store = NULL;
    nidus_error err;
    const nidus_options options = {.dir = dir, .defer_sync = true};
    REQUIRE(nidus_open(&options, &store, &err) == NIDUS_OK, "%s", err.message);
    return store;
}

static void close_writer(nidus_store *store)
{
    nidus_error err;
    REQUIRE(nidus_close(store, &err) == NIDUS_OK, "%s", err.message);
}

static void upsert(nidus_store *store, struct run run)
{
    REQUIRE(commit_upsert(store, run) == NIDUS_OK, "cannot write to %s", run.collection);
}

static void compact(nidus_store *store, nidus_bytes collection)
{
    nidus_error err;
    REQUIRE(nidus_compact(store, collection, &err) == NIDUS_OK, "%s", err.message);
}

/* Whether the background has nothing left to do. Asking the planner changes nothing. */
static bool is_settled(nidus_store *store, const char *dir)
{
    nidus_snapshot *snapshot = store_current(store);
    const struct manifest *manifest = snapshot->manifest;
    struct rewrite rewrite = {0};
    nidus_error err;
    REQUIRE(merge_plan(store, manifest, NULL, UINT64_MAX, &(uint64_t){0}, &rewrite, &err) ==
                NIDUS_OK,
            "%s", err.message);
    uint64_t named = 0;
    for (size_t i = 0; i < manifest->segment_count; i++)
        named += manifest->segments[i]->identity.size;
    const bool settled = snapshot->backlog.log_bytes == 0 && rewrite.job_count == 0 &&
                         files_size(dir, ".seg") == named;
    rewrite_free(&rewrite);
    nidus_snapshot_release(snapshot);
    return settled;
}

static double settled_size(nidus_store *store, const char *dir)
{
    for (unsigned turns = 0; !is_settled(store, dir);)
        keep_waiting(&turns, "the store to settle");
    pthread_mutex_lock(&store->writer->installing); /* held until old logs are removed */
    const uint64_t size = files_size(dir, "");
    pthread_mutex_unlock(&store->writer->installing);
    return (double)size;
}

static void write_whole(nidus_store *store, uint32_t version)
{
    for (uint32_t first = 0; first < RECORDS; first += BATCH)
        upsert(store, (struct run){"docs", first, BATCH, version});
}

/* Too few for any file to reach the compact ratio at once, which leaves every one part dead. */
static void write_scattered(nidus_store *store, uint32_t version)
{
    struct rng rng = rng_new(version);
    for (uint32_t written = 0; written < RECORDS / SCATTERED_STEPS; written += SMALL_BATCH)
        upsert(store, (struct run){"docs", rng_below(&rng, RECORDS / SMALL_BATCH) * SMALL_BATCH,
                                   SMALL_BATCH, version});
}

START_TEST(rewriting_every_record_ten_times_leaves_a_bounded_directory)
{
    const bool scattered = _i == 1;
    const char *dir = quick_directory();
    nidus_store *store = open_writer(dir);
    write_whole(store, 1);
    const double fresh = settled_size(store, dir);

    double ratio = 0;
    double worst = 0;
    for (uint32_t pass = 1; pass <= REWRITES * (scattered ? SCATTERED_STEPS : 1); pass++) {
        (scattered ? write_scattered : write_whole)(store, 1 + pass);
        ratio = settled_size(store, dir) / fresh;
        worst = ratio > worst ? ratio : worst;
    }
    compact(store, (nidus_bytes){0});
    const double compacted = (double)files_size(dir, "") / fresh;
    report("space: %d records (%.1f MB) rewritten %s: %.2fx at the end, %.2fx at worst, "
           "%.3fx compacted",
           RECORDS, fresh / 1e6, scattered ? "in random batches" : "whole", ratio, worst,
           compacted);
    ck_assert_double_le(worst, MOST_WHEN_SETTLED);
    ck_assert_double_le(compacted, MOST_WHEN_COMPACTED);
    close_writer(store);
}
END_TEST

static void check_held(const char *dir, struct run run, bool expected)
{
    struct files files;
    files_read(dir, &files);
    for (uint32_t id = run.first; id < run.first + run.count; id++) {
        const char *mark = record_mark(run.collection, id, run.version);
        const char *holder = files_search(&files, mark);
        REQUIRE((holder != NULL) == expected, "%s is in %s", mark, holder ? holder : "no file");
    }
    files_free(&files);
}

/* Dead records lie in a shared file, in a file of their own and in the log. */
START_TEST(after_a_compaction_no_file_holds_what_was_deleted_replaced_or_dropped)
{
    const bool everything = _i == 0;
    const char *dir = quick_directory();
    nidus_store *store = open_writer(dir);
    upsert(store, (struct run){"docs", 0, 100, 1});
    upsert(store, (struct run){"neighbour", 0, 300, 1});
    upsert(store, (struct run){"dropped", 0, 10, 1});
    close_writer(store);
    store = open_writer(dir);
    upsert(store, (struct run){"docs", 100, 100, 1});
    close_writer(store);
    store = open_writer(dir);
    upsert(store, (struct run){"docs", 200, 100, 1});
    check_held(dir, (struct run){"docs", 0, 300, 1}, true);

    for (uint32_t first = 0; first < 300; first += 100) {
        upsert(store, (struct run){"docs", first, 5, 2});
        ck_assert_int_eq(commit_delete(store, (struct run){"docs", first + 5, 5, 0}), NIDUS_OK);
    }
    const nidus_op drop = {.kind = NIDUS_DROP, .collection = bytes_in("dropped")};
    ck_assert_int_eq(commit_op(store, drop), NIDUS_OK);
    compact(store, everything ? (nidus_bytes){0} : bytes_in("docs"));

    for (uint32_t first = 0; first < 300; first += 100) {
        check_held(dir, (struct run){"docs", first, 10, 1}, false);
        check_held(dir, (struct run){"docs", first, 5, 2}, true);
        check_held(dir, (struct run){"docs", first + 10, 90, 1}, true);
    }
    check_held(dir, (struct run){"neighbour", 0, 300, 1}, true);
    struct files files;
    files_read(dir, &files);
    ck_assert_pstr_eq(files_search(&files, "dropped"), NULL);
    files_free(&files);
    close_writer(store);
}
END_TEST

static bool is_deleted_from(const char *text, const char *dir)
{
    return strstr(text, dir) != NULL && strstr(text, "(deleted)") != NULL;
}

static unsigned count_pinned(pid_t pid, const char *dir)
{
    unsigned pinned = 0;
    char line[2 * DAEMON_PATH_BYTES];
    FILE *maps = fopen(text_of("/proc/%d/maps", pid), "re");
    DIR *descriptors = opendir(text_of("/proc/%d/fd", pid));
    REQUIRE(maps != NULL && descriptors != NULL, "cannot look into process %d", pid);
    while (fgets(line, sizeof line, maps) != NULL)
        pinned += is_deleted_from(line, dir);
    for (const struct dirent *entry; (entry = readdir(descriptors)) != NULL;) {
        const ssize_t size = readlinkat(dirfd(descriptors), entry->d_name, line, sizeof line - 1);
        line[size > 0 ? size : 0] = '\0';
        pinned += is_deleted_from(line, dir);
    }
    (void)fclose(maps);
    closedir(descriptors);
    return pinned;
}

START_TEST(an_idle_reader_lets_go_of_deleted_files)
{
    const char *dir = quick_directory();
    struct served writer = start_writer(dir);
    struct served reader = start_reader(dir);
    for (uint32_t version = 1; version <= 3; version++) {
        const struct run run = {"docs", 0, BATCH, version};
        require_done(send_upsert(&writer.rpc, run));
        check_served_run(&reader.rpc, run);

        daemon_signal(&reader.daemon, SIGSTOP);
        require_done(send_delete(&writer.rpc, (struct run){"docs", 0, 1, 0}));
        call(&writer.rpc, "compact", "");
        ck_assert_uint_gt(count_pinned(reader.daemon.pid, dir), 0);
        if (version > 1)
            (version == 2 ? stop : stop_by_killing)(&writer);
        daemon_signal(&reader.daemon, SIGCONT);
        for (unsigned turns = 0; count_pinned(reader.daemon.pid, dir) > 0;)
            keep_waiting(&turns, "the reader to let go");
        if (version > 1)
            writer = start_writer(dir);
        for (unsigned turns = 0; count_pinned(writer.daemon.pid, dir) > 0;)
            keep_waiting(&turns, "the writer to let go");
    }
    stop(&reader);
    stop(&writer);
}
END_TEST

enum { COLLECTIONS = SANITIZED ? 1000 : 10000, EACH_HOLDS = 10, DESCRIPTORS = 256 };

static struct served start_limited(const char *const *flags)
{
    struct served served = {
        .daemon = daemon_start_with(flags, (struct daemon_setup){.descriptors = DESCRIPTORS})};
    served.rpc = rpc_open(served.daemon.socket);
    return served;
}

static void check_every_collection(struct served *served)
{
    for (unsigned i = 0; i < COLLECTIONS; i++) {
        char name[FILE_NAME_BYTES];
        (void)snprintf(name, sizeof name, "c%u", i);
        check_served_run(&served->rpc, (struct run){name, 0, EACH_HOLDS, 1});
    }
}

START_TEST(ten_thousand_collections_need_few_descriptors)
{
    const char *dir = quick_directory();
    const char *const *writing = FLAGS("--dir", dir, "--fsync", "flush");
    const char *const *reading =
        FLAGS("--dir", dir, "--read-only", "--socket", path_in(scratch_directory(), "socket"));
    struct served writer = start_limited(writing);
    struct served reader = start_limited(reading);
    for (unsigned i = 0; i < COLLECTIONS; i++) {
        char name[FILE_NAME_BYTES];
        (void)snprintf(name, sizeof name, "c%u", i);
        require_done(send_upsert(&writer.rpc, (struct run){name, 0, EACH_HOLDS, 1}));
    }
    stop_by_killing(&writer);
    check_every_collection(&reader);
    writer = start_limited(writing);
    stop(&writer);
    stop(&reader);

    writer = start_limited(writing);
    reader = start_limited(reading);
    check_every_collection(&writer);
    check_every_collection(&reader);
    expect(&writer.rpc, "health", "", "{status: ok}");
    struct files files;
    files_list(dir, &files);
    report("space: %d collections of %d records take %zu files and %.1f MB", COLLECTIONS,
           EACH_HOLDS, files.count, (double)files_size(dir, "") / 1e6);
    stop(&reader);
    stop(&writer);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, rewriting_every_record_ten_times_leaves_a_bounded_directory, 0, 2);
    tcase_add_loop_test(
        tests, after_a_compaction_no_file_holds_what_was_deleted_replaced_or_dropped, 0, 2);
    tcase_add_test(tests, an_idle_reader_lets_go_of_deleted_files);
    tcase_add_test(tests, ten_thousand_collections_need_few_descriptors);
}
