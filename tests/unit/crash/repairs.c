/* A repair that fails, is killed or loses power at any call can be run again, and deletes nothing
 * that was damaged. */
#include "store/care.h"
#include "store/writer.h"
#include "unit/crash/fault.h"
#include "unit/crash/workload.h"

#include <errno.h>

static const struct fault_kind kinds[] = {
    {"an I/O error, once", EIO, false, false},
    {"I/O errors for good", EIO, true, false},
    {"no memory, once", 0, false, false},
};

struct injury {
    struct file_name file;
    uint64_t offset;
    uint64_t last_seq; /* that a repair can keep */
};

static struct injury aim(nidus_store *store, bool at_log)
{
    nidus_snapshot *snapshot = store_current(store);
    const struct manifest *manifest = snapshot->manifest;
    struct injury injury = {file_name(FILE_LOG, manifest->spans[0].number), LOG_START,
                            manifest->facts.seq};
    if (!at_log) {
        const struct part *part =
            catalog_next(&manifest->catalog, &(struct catalog_walk){0})->slices[0].part;
        const uint8_t *lookup = part->sections[SECTION_LOOKUP].bytes;
        injury = (struct injury){file_name(FILE_SEGMENT, part->segment->identity.number),
                                 (uint64_t)(lookup - part->segment->map.bytes), snapshot->seq};
    }
    nidus_snapshot_release(snapshot);
    return injury;
}

/* Runs the workload until its first writer has gone, and then flips a bit. */
static struct injury injure(struct run_state *run, bool at_log)
{
    struct injury injury = {0};
    for (size_t step = 0; step == 0 || run->writer != NULL; step++) {
        require_ok(run, workload_step(run, step), "a step");
        if (run->writer != NULL && run->writer->current->manifest->segment_count > 0)
            injury = aim(run->writer, at_log);
    }
    require_ok(run, nidus_close(run->reader, &run->err), "closing the reader");
    run->reader = NULL;

    struct fs *fs = simulator_fs(run->sim);
    struct fs_file file;
    uint8_t byte = 0;
    require_ok(run, fs_open(fs, injury.file.text, FS_UPDATE, &file, &run->err), "an injury");
    require_ok(run, fs_read(&file, injury.offset, &byte, 1, &run->err), "an injury");
    byte ^= 1;
    require_ok(run, fs_write(&file, injury.offset, &byte, 1, &run->err), "an injury");
    require_ok(run, fs_sync(&file, &run->err), "an injury");
    fs_close(&file);
    fs_destroy(fs);
    run->durable = run->acknowledged = run->attempted = injury.last_seq;
    return injury;
}

static int repair(struct run_state *run)
{
    const struct engine engine = run_engine(run->sim);
    bool lost = false;
    const int rc = store_repair(&engine, &(nidus_options){0}, &lost, &run->err);
    fs_destroy(engine.fs);
    return rc;
}

static void finish_repair(struct run_state *run, const struct injury *injury, bool writer_first)
{
    if (writer_first) {
        require_ok(run, run_open(run), "a writer on the half-repaired store");
        run_kill(run);
    }
    require_ok(run, repair(run), "the second repair");
    require_ok(run, run_open(run), "a writer");
    require_ok(run, run_read(run), "a read");
    require_ok(run, run_verify(run), "verifying");

    struct fs *fs = simulator_fs(run->sim);
    struct fs_stat status;
    const struct file_name aside = file_name_with(injury->file.text, SUFFIX_ASIDE);
    require_ok(run, fs_stat(fs, aside.text, &status, &run->err), "the file that was set aside");
    fs_destroy(fs);
    run_end(run);
}

START_TEST(an_interrupted_repair_can_be_run_again_and_keeps_the_damaged_file)
{
    workload_prepare();
    const struct fault_kind *kind = &kinds[_i / 2];
    const bool at_log = _i % 2 == 1;
    struct rng rng = rng_new((uint64_t)_i);
    unsigned cases = 0;
    for (unsigned call = 0; call == 0 || fault.struck; call += amount(13, 1, 1)) {
        set_context(text_of("%s, at call %u", kind->name, call));
        struct run_state run = {.sim = simulator_new()};
        const struct injury injury = injure(&run, at_log);
        fault = (struct fault){.kind = kind, .calls_before = call};
        fault_arm(&run, true);
        require_honest(&run, repair(&run));
        fault_arm(&run, false);
        cases += fault.struck;

        for (unsigned cuts = fault.call != CALL_LOOK ? amount(1, 4, 40) : 0; cuts > 0; cuts--) {
            struct run_state after = run;
            after.sim = power_cut(run.sim, CUT_AT_RANDOM, &rng);
            finish_repair(&after, &injury, rng_below(&rng, 2));
        }
        finish_repair(&run, &injury, rng_below(&rng, 2));
    }
    report("repairs: of a %s, %s: %u cases", at_log ? "log" : "segment", kind->name, cases);
    ck_assert_uint_gt(cases, 0);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, an_interrupted_repair_can_be_run_again_and_keeps_the_damaged_file, 0,
                        2 * LENGTH(kinds));
}
