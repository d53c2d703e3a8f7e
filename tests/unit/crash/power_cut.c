/* What a power cut makes of all that was not synced. */
#include "unit/crash/simulator.h"

#include "base/bytes.h"

enum fate {
    KEPT,
    DROPPED,
    HOLLOW /* the file's size has it, but not its bytes */,
    TORN,
    SCRAMBLED
};

struct cutter {
    enum cut cut;
    struct rng *rng;
    uint64_t harm_one_in;
    struct simulator *after;
};

static enum fate choose_fate(struct cutter *cutter)
{
    if (cutter->cut != CUT_AT_RANDOM)
        return cutter->cut == CUT_KEEPS_ALL ? KEPT : DROPPED;
    if (rng_below(cutter->rng, cutter->harm_one_in) != 0)
        return KEPT;
    return (enum fate)(DROPPED + rng_below(cutter->rng, SCRAMBLED));
}

static void put(struct fs_file *file, uint64_t offset, const void *data, size_t size)
{
    nidus_error err;
    const int rc = data != NULL ? fs_write(file, offset, data, size, &err)
                                : fs_allocate(file, offset, size, &err);
    REQUIRE(rc == NIDUS_OK, "%s", err.message);
}

/* Each sector is kept or not; of a scrambled write, those that are not kept hold noise. */
static void put_sectors(struct cutter *cutter, struct fs_file *file, const struct sim_write *write,
                        bool scrambled)
{
    uint8_t *bytes = malloc(write->size + sizeof(uint64_t));
    REQUIRE(bytes != NULL, "out of memory");
    for (size_t at = 0, size = 0; at < write->size; at += size) {
        size = min_u64(SECTOR - (write->offset + at) % SECTOR, write->size - at);
        if (rng_below(cutter->rng, 2) == 0) {
            memcpy(bytes + at, write->data + at, size);
            if (!scrambled)
                put(file, write->offset + at, bytes + at, size);
            continue;
        }
        for (size_t i = 0; scrambled && i < size; i += sizeof(uint64_t))
            memcpy(bytes + at + i, &(uint64_t){rng_next(cutter->rng)}, sizeof(uint64_t));
    }
    if (scrambled)
        put(file, write->offset, bytes, write->size);
    free(bytes);
}

static void put_file(struct cutter *cutter, struct fs *fs, const struct sim_name *name)
{
    struct fs_file file;
    nidus_error err;
    REQUIRE(fs_open(fs, name->text, FS_CREATE, &file, &err) == NIDUS_OK, "%s", err.message);
    bool scrambled = false;
    for (size_t i = 0; i < name->file->count; i++) {
        const struct sim_write *write = &name->file->writes[i];
        enum fate fate = write->lost ? DROPPED : KEPT;
        if (i >= name->file->synced)
            fate = choose_fate(cutter);
        if (fate == DROPPED)
            continue;
        if (fate == KEPT || fate == HOLLOW || write->data == NULL)
            put(&file, write->offset, fate == KEPT ? write->data : NULL, write->size);
        else
            put_sectors(cutter, &file, write, fate == SCRAMBLED);
        if (write->through_map && (fate == KEPT || fate == SCRAMBLED))
            scrambled = fate == SCRAMBLED;
    }
    cutter->after->map_scrambled |= scrambled;
    REQUIRE(fs_sync(&file, &err) == NIDUS_OK, "%s", err.message);
    fs_close(&file);
}

struct simulator *power_cut(struct simulator *sim, enum cut cut, struct rng *rng)
{
    /* Much harm finds some faults, and one lost write among many kept ones finds others. */
    struct cutter cutter = {cut, rng, 2 + 4 * rng_below(rng, 2), simulator_new()};
    cutter.after->boot = sim->boot + 1;
    cutter.after->map_scrambled = sim->map_scrambled;
    simulator_watch_maps(sim);

    struct sim_directory directory = sim->durable;
    for (size_t i = 0; i < sim->change_count; i++)
        if (choose_fate(&cutter) == KEPT)
            sim_directory_apply(&directory, &sim->changes[i]);

    struct fs *fs = simulator_fs(cutter.after);
    for (size_t i = 0; i < directory.count; i++)
        put_file(&cutter, fs, &directory.names[i]);
    nidus_error err;
    REQUIRE(fs_sync_directory(fs, &err) == NIDUS_OK, "%s", err.message);
    fs_destroy(fs);
    return cutter.after;
}
