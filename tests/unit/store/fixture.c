#include "fixture.h"

#include <stdio.h>
#include <stdlib.h>

struct record_room {
    char key[16];
    char text[24];
    float vector[FIXTURE_DIM];
};

struct memory_disk *disk_new(void)
{
    nidus_error err;
    struct memory_disk *disk = NULL;
    assert_ok(memory_disk_new(&disk, &err));
    return disk;
}

struct fs *disk_fs(struct memory_disk *disk)
{
    nidus_error err;
    struct fs *fs = NULL;
    assert_ok(fs_memory_new(disk, &fs, &err));
    return fs;
}

unsigned disk_count(struct memory_disk *disk, const char *suffix)
{
    nidus_error err;
    struct fs *fs = disk_fs(disk);
    struct buffer names = {0};
    assert_ok(fs_list(fs, &names, &err));
    unsigned count = 0;
    for (const char *name = NULL; (name = fs_list_next(&names, name));)
        count += strlen(name) >= strlen(suffix) &&
                 strcmp(name + strlen(name) - strlen(suffix), suffix) == 0;
    buffer_free(&names);
    fs_destroy(fs);
    return count;
}

nidus_store *open_with(struct memory_disk *disk, nidus_options options, bool background)
{
    struct store_tuning tuning = store_default_tuning;
    tuning.background = background;
    tuning.checkpoint_bytes = 256 << 10;
    tuning.small_part_bytes = 4 << 10;
    tuning.merge_width = 4;
    options.threads = 1;
    nidus_error err;
    nidus_store *store = NULL;
    assert_ok(store_open(disk_fs(disk), &options, &tuning, &store, &err));
    return store;
}

nidus_store *open_writer(struct memory_disk *disk)
{
    return open_with(disk, (nidus_options){0}, false);
}

nidus_store *open_reader(struct memory_disk *disk)
{
    return open_with(disk, (nidus_options){.read_only = true}, false);
}

void close_store(nidus_store *store)
{
    nidus_error err;
    assert_ok(nidus_close(store, &err));
}

void kill_writer(nidus_store *store)
{
    nidus_error err;
    atomic_store(&store->engine.fs->sync_failed, true);
    ck_assert_int_eq(nidus_close(store, &err), NIDUS_IO);
}

struct records records_new(unsigned first, unsigned count, int version)
{
    const struct records made = {calloc(count, sizeof *made.records),
                                 calloc(count, sizeof *made.ids), calloc(count, sizeof *made.rooms),
                                 count};
    if (made.records == NULL || made.ids == NULL || made.rooms == NULL)
        abort();
    for (unsigned i = 0; i < count; i++) {
        struct record_room *room = &made.rooms[i];
        (void)snprintf(room->key, sizeof room->key, "%u", first + i);
        (void)snprintf(room->text, sizeof room->text, "version %d", version);
        struct rng rng = rng_new((uint64_t)(first + i) << 32 | (unsigned)version);
        for (size_t j = 0; j < FIXTURE_DIM; j++)
            room->vector[j] = (float)rng_uniform(&rng) - 0.5F;
        made.ids[i] = (nidus_id){bytes_of_string(room->key), NIDUS_ID_INTEGER};
        made.records[i] = (nidus_record){
            .id = made.ids[i],
            .text = bytes_of_string(room->text),
            .vector.bytes = bytes_of(room->vector, sizeof room->vector),
        };
    }
    return made;
}

void records_free(struct records *records)
{
    free(records->records);
    free(records->ids);
    free(records->rooms);
}

nidus_op bare_op(int kind, const char *collection)
{
    return (nidus_op){.kind = kind, .collection = bytes_of_string(collection)};
}

nidus_op upsert_op(const char *collection, const struct records *records)
{
    nidus_op op = bare_op(NIDUS_UPSERT, collection);
    op.records = records->records;
    op.length = records->count;
    return op;
}

nidus_commit try_commit(nidus_store *store, nidus_op *ops, size_t length)
{
    nidus_commit outcome = {.ops = ops, .length = length};
    nidus_write(store, (nidus_commit *[]){&outcome}, 1);
    return outcome;
}

void commit(nidus_store *store, nidus_op op)
{
    const nidus_error err = try_commit(store, &op, 1).error;
    assert_ok(err.code);
}

void put(nidus_store *store, const char *collection, unsigned first, unsigned count, int version)
{
    struct records records = records_new(first, count, version);
    commit(store, upsert_op(collection, &records));
    records_free(&records);
}

void erase(nidus_store *store, const char *collection, unsigned first, unsigned count)
{
    struct records records = records_new(first, count, 0);
    nidus_op op = bare_op(NIDUS_DELETE, collection);
    op.ids = records.ids;
    op.length = count;
    commit(store, op);
    records_free(&records);
}

void checkpoint(nidus_store *store)
{
    nidus_error err;
    assert_ok(checkpoint_run(store->writer, 0, &err));
}

void merge_all(nidus_store *store)
{
    enum { MOST_ROUNDS = 100 };
    nidus_error err;
    bool merged = true;
    for (int round = 0; merged; round++) {
        ck_assert_int_lt(round, MOST_ROUNDS);
        assert_ok(merge_run(store->writer, &merged, &err));
    }
}

nidus_snapshot *take(nidus_store *store)
{
    nidus_error err;
    nidus_snapshot *snapshot = NULL;
    assert_ok(nidus_snapshot_take(store, true, &snapshot, &err));
    return snapshot;
}

static bool read_version(void *version, const nidus_record *record)
{
    char text[sizeof((struct record_room *)NULL)->text] = "";
    if (record != NULL) {
        bytes_copy((uint8_t *)text, record->text);
        *(int *)version = (int)strtol(text + strlen("version "), NULL, 10);
    }
    return true;
}

int version_in(const nidus_snapshot *snapshot, const char *collection, unsigned id)
{
    char key[16];
    (void)snprintf(key, sizeof key, "%u", id);
    const nidus_id wanted = {bytes_of_string(key), NIDUS_ID_STRING};
    nidus_error err;
    int version = NO_VERSION;
    if (nidus_get(snapshot, bytes_of_string(collection), &wanted, 1, NIDUS_FIELD_ALL, read_version,
                  &version, &err) != NIDUS_OK)
        ck_abort_msg("%s", err.message);
    return version;
}

int version_of(nidus_store *store, const char *collection, unsigned id)
{
    nidus_snapshot *snapshot = take(store);
    const int version = version_in(snapshot, collection, id);
    nidus_snapshot_release(snapshot);
    return version;
}

nidus_collection describe(nidus_store *store, const char *collection)
{
    nidus_error err;
    nidus_collection described;
    nidus_snapshot *snapshot = take(store);
    assert_ok(nidus_describe(snapshot, bytes_of_string(collection), &described, &err));
    nidus_snapshot_release(snapshot);
    described.name = described.meta = bytes_of(NULL, 0);
    return described;
}

size_t slice_count(nidus_store *store, const char *collection)
{
    nidus_snapshot *snapshot = take(store);
    const size_t count = catalog_find(&snapshot->catalog, bytes_of_string(collection))->slice_count;
    nidus_snapshot_release(snapshot);
    return count;
}
