/* What a program that embeds the engine can get wrong, most of which a daemon refuses first. Each
 * is refused by name, and changes nothing. */
#include "fixture.h"

#include "store/directory.h"
#include "store/resolve.h"

#include <math.h>

struct refusal {
    int code;
    const char *words;
};

/* clang-format off */
#define INVALID(words) {NIDUS_INVALID, words}
#define TOO_LARGE(words) {NIDUS_TOO_LARGE, words}
#define TEXT(literal) {literal, sizeof(literal) - 1}
/* clang-format on */

static void expect(struct refusal wanted, int rc, const nidus_error *err)
{
    ck_assert_msg(rc == wanted.code && strstr(err->message, wanted.words) != NULL,
                  "wanted \"%s\", and got %s: %s", wanted.words, nidus_code_name(rc),
                  rc != NIDUS_OK ? err->message : "");
}

START_TEST(options_that_make_no_sense_open_nothing)
{
    static const struct {
        nidus_options options;
        struct refusal refusal;
    } cases[] = {
        {{.dir = ""}, INVALID("either a directory or memory")},
        {{.memory = true, .read_only = true}, INVALID("cannot be read-only")},
        {{.memory = true, .dim = NIDUS_MAX_DIM + 1}, TOO_LARGE("dim is 16385")},
        {{.memory = true, .threads = UINT32_MAX}, TOO_LARGE("threads is 4294967295")},
        {{.memory = true, .compact_ratio = NAN}, INVALID("the compact ratio")},
    };
    nidus_error err;
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        nidus_store *store = NULL;
        expect(cases[i].refusal, nidus_open(&cases[i].options, &store, &err), &err);
        ck_assert_ptr_null(store);
    }

    const nidus_options empty = {.dir = scratch_directory()};
    const struct refusal no_store = {NIDUS_NOT_FOUND, "there is no store"};
    bool lost = false;
    expect(no_store, nidus_repair(&empty, &lost, &err), &err);
    expect(no_store, nidus_verify(&empty, &err), &err);
    expect((struct refusal)INVALID("a directory"), nidus_verify(&(nidus_options){0}, &err), &err);
    expect((struct refusal)INVALID("a destination"), nidus_backup(&empty, "", &err), &err);
}
END_TEST

START_TEST(a_store_is_not_pinned_to_a_dimension_that_a_collection_lacks)
{
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    put(store, "c", 0, 1, 1);
    close_store(store);

    nidus_error err;
    const nidus_options options = {.dim = FIXTURE_DIM + 1};
    expect((struct refusal)INVALID("has dimension 8, not 9"),
           store_open(disk_fs(disk), &options, &store_default_tuning, &store, &err), &err);
    close_store(open_with(disk, (nidus_options){.dim = FIXTURE_DIM}, false));
    memory_disk_release(disk);
}
END_TEST

static nidus_store *open_with_bits(struct memory_disk *disk)
{
    nidus_store *store = open_writer(disk);
    nidus_op op = bare_op(NIDUS_CREATE, "bits");
    op.settings = &(nidus_settings){.metric = NIDUS_HAMMING, .dim = 2};
    commit(store, op);
    return store;
}

static void expect_of_op(nidus_store *store, nidus_op op, struct refusal refusal)
{
    const nidus_commit outcome = try_commit(store, &op, 1);
    expect(refusal, outcome.error.code, &outcome.error);
    nidus_status status;
    nidus_get_status(store, &status);
    ck_assert_uint_eq(status.seq, 1);
}

START_TEST(a_record_that_makes_no_sense_is_not_committed)
{
    static const float one_and_two[] = {1, 2};
    static const struct {
        int kind;
        nidus_record record;
        struct refusal refusal;
    } cases[] = {
        {NIDUS_UPSERT, {.id.type = 99}, INVALID("the unknown type 99")},
        {NIDUS_UPSERT, {.remove = NIDUS_FIELD_TEXT}, INVALID("belong to an update")},
        {NIDUS_UPDATE, {.remove = NIDUS_FIELD_ALL + 1}, INVALID("an unknown field")},
        {NIDUS_UPDATE, {.text = TEXT("t"), .remove = NIDUS_FIELD_TEXT}, INVALID("both given")},
        {NIDUS_UPSERT, {.vector.bytes = TEXT("\x20")}, INVALID("bits set past its 2")},
        {NIDUS_UPSERT, {.vector = {{one_and_two, sizeof one_and_two}, true}}, INVALID("0 or 1")},
        {99, {.id.type = NIDUS_ID_STRING}, INVALID("operation 99 is unknown")},
    };
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_with_bits(disk);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        nidus_record record = cases[i].record;
        record.id.key = bytes_of_string("key");
        record.id.type = record.id.type != 0 ? record.id.type : NIDUS_ID_STRING;
        nidus_op op = bare_op(cases[i].kind, "bits");
        op.records = &record;
        op.length = 1;
        expect_of_op(store, op, cases[i].refusal);
    }
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(settings_that_make_no_sense_are_not_committed)
{
    static const struct {
        int kind;
        nidus_settings settings;
        struct refusal refusal;
    } cases[] = {
        {NIDUS_CREATE, {.dim = NIDUS_MAX_DIM + 1}, TOO_LARGE("dim is 16385")},
        {NIDUS_CREATE, {.metric = 99}, INVALID("metric 99")},
        {NIDUS_CREATE, {.storage = -1}, INVALID("storage -1")},
        {NIDUS_CREATE, {.index = 99}, INVALID("index 99")},
        {NIDUS_CREATE, {.index = NIDUS_INDEX_IVF, .codes = 99}, INVALID("index.codes 99")},
        {NIDUS_CONFIGURE, {.dim = 3}, {NIDUS_CONFLICT, "keeps its"}},
        {NIDUS_CONFIGURE, {.metric = NIDUS_DOT}, {NIDUS_CONFLICT, "keeps its"}},
    };
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_with_bits(disk);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        nidus_op op = bare_op(cases[i].kind, "bits");
        op.settings = &cases[i].settings;
        expect_of_op(store, op, cases[i].refusal);
    }
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(a_query_that_makes_no_sense_is_not_answered)
{
    static const struct {
        nidus_query query;
        struct refusal refusal;
    } cases[] = {
        {{.k = NIDUS_MAX_K + 1}, TOO_LARGE("k is")},
        {{.ef = NIDUS_MAX_EF + 1}, TOO_LARGE("ef is")},
        {{.recall = NAN}, INVALID("recall is")},
        {{.fusion = -1}, INVALID("fusion -1")},
        {{.has_min_score = true, .min_score = NAN}, INVALID("min_score")},
        {{.has_max_distance = true, .max_distance = NAN}, INVALID("max_distance")},
    };
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_with_bits(disk);
    nidus_snapshot *snapshot = take(store);
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        nidus_query query = cases[i].query;
        query.vector.bytes = bytes_of_string("\x80");
        nidus_error err;
        nidus_result *result = NULL;
        expect(cases[i].refusal, nidus_search(snapshot, &query, 1, &result, &err), &err);
    }
    nidus_snapshot_release(snapshot);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

START_TEST(a_damaged_file_never_takes_the_place_of_one_that_was_set_aside)
{
    static const char *const names[] = {"manifest.damaged", "manifest.damaged.2",
                                        "manifest.damaged.3"};
    struct memory_disk *disk = disk_new();
    struct fs *fs = disk_fs(disk);
    nidus_error err;
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct fs_file file;
        assert_ok(fs_open(fs, NAME_MANIFEST, FS_CREATE, &file, &err));
        assert_ok(fs_write(&file, 0, "abc", i + 1, &err));
        fs_close(&file);
        assert_ok(directory_set_aside(fs, NAME_MANIFEST, &err));
    }
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        struct fs_stat status;
        assert_ok(fs_stat(fs, names[i], &status, &err));
        ck_assert_uint_eq(status.size, i + 1);
    }
    fs_destroy(fs);
    memory_disk_release(disk);
}
END_TEST

/* Resolves an operation as the last of a commit that has room for so many more bytes. To spare a
 * gigabyte, the commit is said to start that far before the group's frames. */
static int resolve_with_room(nidus_store *store, nidus_op op, size_t room, size_t *used,
                             nidus_error *err)
{
    nidus_snapshot *snapshot = take(store);
    nidus_snapshot *draft = NULL;
    struct group group = {0};
    ck_assert_int_eq(snapshot_draft(snapshot, &draft, err), NIDUS_OK);
    const int rc = resolve_op(&op, &group, room - NIDUS_MAX_COMMIT_BYTES, draft, err);
    *used = group.frames.size;
    group_free(&group);
    nidus_snapshot_release(draft);
    nidus_snapshot_release(snapshot);
    return rc;
}

START_TEST(a_commit_may_reach_its_limit_but_not_pass_it)
{
    static const int kinds[] = {NIDUS_UPSERT, NIDUS_UPDATE, NIDUS_DELETE, NIDUS_CLEAR};
    struct memory_disk *disk = disk_new();
    nidus_store *store = open_writer(disk);
    put(store, "c", 0, 3, 1);
    struct records records = records_new(0, 3, 2);
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        nidus_op op = upsert_op("c", &records);
        op.kind = kinds[i];
        op.ids = records.ids;
        nidus_error err;
        size_t size = 0;
        assert_ok(resolve_with_room(store, op, NIDUS_MAX_COMMIT_BYTES, &size, &err));
        assert_ok(resolve_with_room(store, op, size, &size, &err));
        expect((struct refusal)TOO_LARGE("would store more than 1073741824 bytes"),
               resolve_with_room(store, op, size - RECORD_ALIGNMENT, &size, &err), &err);
    }
    records_free(&records);
    close_store(store);
    memory_disk_release(disk);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, options_that_make_no_sense_open_nothing);
    tcase_add_test(tests, a_store_is_not_pinned_to_a_dimension_that_a_collection_lacks);
    tcase_add_test(tests, a_record_that_makes_no_sense_is_not_committed);
    tcase_add_test(tests, settings_that_make_no_sense_are_not_committed);
    tcase_add_test(tests, a_commit_may_reach_its_limit_but_not_pass_it);
    tcase_add_test(tests, a_query_that_makes_no_sense_is_not_answered);
    tcase_add_test(tests, a_damaged_file_never_takes_the_place_of_one_that_was_set_aside);
}
