/* Damage, --verify, --repair and --backup, through real daemons. */
#include "system/durability/ledger.h"
#include "system/durability/specimen.h"

#include "base/hash.h"
#include "store/format.h"

#include <pthread.h>
#include <sysexits.h>

enum { SAMPLES = SANITIZED ? 3 : 12, COPIES = SANITIZED ? 3 : 8 };

static int run(const char *const *flags)
{
    char output[OUTPUT_BYTES];
    return daemon_run(flags, output, sizeof output);
}

static void check_daemons(const struct specimen *specimen, unsigned suspects, const char *file)
{
    const char *log = text_of("%s.output", specimen->dir);
    const char *socket = text_of("%s.socket", specimen->dir);
    const char *const *reader = FLAGS("--dir", specimen->dir, "--read-only", "--socket", socket);
    struct daemon daemons[] = {
        daemon_start_with(reader, (struct daemon_setup){.output = log}),
        daemon_start_with(FLAGS("--dir", specimen->dir), (struct daemon_setup){.output = log}),
    };
    for (size_t i = 0; i < LENGTH(daemons); i++) {
        struct rpc rpc = rpc_open(daemons[i].socket);
        answers_check_served(&rpc, &specimen->model, suspects, file);
        rpc_close(&rpc);
        daemon_stop(&daemons[i]);
    }
}

START_TEST(daemons_serve_verify_and_repair_a_damaged_store)
{
    struct specimen *specimen = specimen_new(_i);
    struct rng rng = rng_new((uint64_t)_i);
    for (unsigned i = 0; i < SAMPLES; i++) {
        const struct wound wound = specimen_random_wound(specimen, &rng);
        const char *file = specimen->files.each[wound.file].name;
        const struct charted changed = specimen_wound(specimen, wound);
        const bool matters = changed.roles & BYTE_CHECKED;
        expect_exit(FLAGS("--dir", specimen->dir, "--verify"), matters ? EX_DATAERR : 0,
                    matters ? file : "sound");
        check_daemons(specimen, changed.shelves, file);

        const int status = run(FLAGS("--dir", specimen->dir, "--repair"));
        REQUIRE(status == 0 || (status == EX_DATAERR && (changed.roles & BYTE_ORIGINAL)),
                "--repair exited with %d", status);
        expect_exit(FLAGS("--dir", specimen->dir, "--verify"), 0, "sound");
        if (status == 0)
            check_daemons(specimen, 0, "");
    }
    report("care: %d cases of damage through daemons", SAMPLES);
    specimen_free(specimen);
}
END_TEST

static void check_unchanged(const char *dir, const struct files *before)
{
    struct files after;
    files_read(dir, &after);
    REQUIRE(after.count == before->count, "a file came or went");
    for (size_t i = 0; i < after.count; i++) {
        const struct file *was = &before->each[i];
        REQUIRE(strcmp(after.each[i].name, was->name) == 0 && after.each[i].size == was->size &&
                    memcmp(after.each[i].bytes, was->bytes, was->size) == 0,
                "%s was changed", was->name);
    }
    files_free(&after);
}

static void check_refused_untouched(const char *dir)
{
    const nidus_options writer = {.dir = dir};
    const nidus_options reader = {.dir = dir, .read_only = true};
    struct files before;
    files_read(dir, &before);
    nidus_store *store = NULL;
    nidus_error err;
    bool lost = false;
    REQUIRE(nidus_open(&writer, &store, &err) == NIDUS_INVALID, "a writer opened it");
    REQUIRE(nidus_open(&reader, &store, &err) == NIDUS_INVALID, "a reader opened it");
    REQUIRE(nidus_verify(&writer, &err) == NIDUS_INVALID, "it was verified");
    REQUIRE(nidus_repair(&writer, &lost, &err) == NIDUS_INVALID, "it was repaired");
    REQUIRE(nidus_backup(&writer, scratch_directory(), &err) == NIDUS_INVALID, "it was copied");
    expect_exit(FLAGS("--dir", dir), EXIT_FAILURE, text_of("version %d", FORMAT_VERSION + 1));
    check_unchanged(dir, &before);
    files_free(&before);
}

START_TEST(any_file_of_a_newer_format_is_refused_untouched)
{
    struct specimen *specimen = specimen_new(KILLED);
    for (size_t i = 0; i < specimen->files.count; i++) {
        struct file *file = &specimen->files.each[i];
        struct file_header original;
        if (file->size < sizeof original)
            continue;
        set_context(file->name);
        memcpy(&original, file->bytes, sizeof original);
        struct file_header newer = original;
        newer.version++;
        newer.checksum = hash_bytes(&newer, offsetof(struct file_header, checksum), 0);
        memcpy(file->bytes, &newer, sizeof newer);
        specimen_restore(specimen);
        memcpy(file->bytes, &original, sizeof original);
        check_refused_untouched(specimen->dir);
    }
    specimen_free(specimen);
}
END_TEST

START_TEST(a_repair_with_neither_manifest_keeps_every_file)
{
    struct specimen *specimen = specimen_new(KILLED);
    file_write(specimen->dir, NAME_MANIFEST, "", 0);
    file_remove(specimen->dir, NAME_MANIFEST_COPY);
    check_daemons(specimen, EVERY_SHELF, NAME_MANIFEST);
    expect_exit(FLAGS("--dir", specimen->dir, "--repair"), EX_DATAERR, "lost every record");

    struct served writer = start_writer(specimen->dir);
    require_done(send_upsert(&writer.rpc, (struct run){"new", 0, 1, 1}));
    stop(&writer);
    struct files after;
    files_list(specimen->dir, &after);
    for (size_t i = 0; i < specimen->files.count; i++) {
        const char *name = specimen->files.each[i].name;
        if (ends_with(name, ".seg") || ends_with(name, ".log"))
            ck_assert_ptr_nonnull(files_find(&after, text_of("%s%s", name, SUFFIX_ASIDE)));
    }
    specimen_free(specimen);
}
END_TEST

/* A verification and a backup, on a thread of their own so that the writer is kept busy. */
struct inspection {
    const char *dir;
    const char *destination;
    atomic_bool done;
    int rc;
    nidus_error err;
};

static void *inspect(void *context)
{
    enum { VERIFICATIONS = 20 };
    struct inspection *inspection = context;
    const nidus_options options = {.dir = inspection->dir};
    for (int i = 0; inspection->rc == NIDUS_OK && i < VERIFICATIONS; i++)
        inspection->rc = nidus_verify(&options, &inspection->err);
    if (inspection->rc == NIDUS_OK)
        inspection->rc = nidus_backup(&options, inspection->destination, &inspection->err);
    atomic_store(&inspection->done, true);
    return NULL;
}

static void inspect_beside(struct ledger *ledger, const char *dir, const char *destination)
{
    struct inspection inspection = {.dir = dir, .destination = destination};
    pthread_t thread;
    ck_assert_int_eq(pthread_create(&thread, NULL, inspect, &inspection), 0);
    while (!atomic_load(&inspection.done))
        ledger_advance(ledger);
    pthread_join(thread, NULL);
    REQUIRE(inspection.rc == NIDUS_OK, "beside the writer: %s", inspection.err.message);
}

static uint32_t check_copy(const char *dir)
{
    expect_exit(FLAGS("--dir", dir, "--verify"), 0, "sound");
    struct served reader = start_reader(dir);
    const uint32_t seq = ledger_check(&reader.rpc);
    struct served writer = start_writer(dir);
    ck_assert_uint_eq(ledger_check(&writer.rpc), seq);
    ck_assert_uint_eq(ledger_check(&reader.rpc), seq);
    stop(&writer);
    stop(&reader);
    return seq;
}

START_TEST(a_busy_compacting_store_verifies_and_each_backup_is_one_snapshot)
{
    const char *dir = quick_directory();
    struct ledger ledger = {0};
    ledger_start(&ledger, dir, _i ? "flush" : "batch");
    for (unsigned i = 0; i < COPIES; i++) {
        const char *copy = quick_directory();
        const uint32_t acknowledged = ledger.acknowledged;
        if (i % 2 == 0) {
            inspect_beside(&ledger, dir, copy);
        } else {
            expect_exit(FLAGS("--dir", dir, "--backup", copy), 0, "copied");
            expect_exit(FLAGS("--dir", dir, "--verify"), 0, "sound");
        }
        ck_assert_uint_ge(check_copy(copy), acknowledged);
    }
    ck_assert_uint_gt(ledger.compactions, 0);
    report("care: %d backups beside %u commits and %u compactions", COPIES, ledger.acknowledged,
           ledger.compactions);
    ledger_kill(&ledger);
}
END_TEST

START_TEST(a_backup_restored_over_the_original_is_that_snapshot_and_no_more)
{
    const char *dir = quick_directory();
    const char *copy = quick_directory();
    struct ledger ledger = {0};
    ledger_start(&ledger, dir, "batch");
    inspect_beside(&ledger, dir, copy);
    struct files backup;
    files_read(copy, &backup);
    const uint32_t seq = check_copy(copy);
    while (ledger.acknowledged <= seq || ledger.compactions < (uint32_t)_i * 3)
        ledger_advance(&ledger);
    ledger_kill(&ledger);

    for (size_t i = 0; i < backup.count; i++)
        file_write(dir, backup.each[i].name, backup.each[i].bytes, backup.each[i].size);
    files_free(&backup);
    ck_assert_uint_eq(check_copy(dir), seq);
    ledger = (struct ledger){0};
    ck_assert_uint_eq(ledger_start(&ledger, dir, "batch"), seq);
    ledger_kill(&ledger);

    /* Until a writer publishes them, a reader does not show the commits that were in flight. */
    struct served writer = start_writer(dir);
    stop(&writer);
    ck_assert_uint_ge(check_copy(dir), ledger.acknowledged);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, daemons_serve_verify_and_repair_a_damaged_store, CLOSED, KILLED + 1);
    tcase_add_test(tests, any_file_of_a_newer_format_is_refused_untouched);
    tcase_add_test(tests, a_repair_with_neither_manifest_keeps_every_file);
    tcase_add_loop_test(tests, a_busy_compacting_store_verifies_and_each_backup_is_one_snapshot, 0,
                        2);
    tcase_add_loop_test(tests, a_backup_restored_over_the_original_is_that_snapshot_and_no_more, 0,
                        3);
}
