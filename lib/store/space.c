/* Living with a disk that fills up.
 *
 *  1. The log's space is allocated before a commit is accepted, so a full disk is a clean refusal.
 *  2. A commit that adds data must leave room to checkpoint the log. Otherwise the log could fill
 *     the disk, and deleting records would free nothing.
 *  3. The file `reserve` holds space for what must work on a full disk: removing data, the
 *     checkpoint and merges that then free it, and a restart. No data is added until it is whole.
 *  4. Whoever uses the reserve at once takes back what is left of it, since another program may
 *     be filling the disk. Checkpoints and merges never get its last quarter.
 */
#include "store/writer.h"

enum {
    PAGE = 4096,
    RESERVE_UNIT = 1 << 20,
    MANIFESTS_IN_RESERVE = 8,
    NEVER_LENT_SHARE = 4,
    SMALLEST_STEP = 32 << 10,
    LARGEST_STEP = 1 << 20,
    SMALL_COMMIT = 128 << 10 /* or group of them */
};

static int disk_full(const struct writer *writer, nidus_error *err)
{
    return error_set(err, NIDUS_NO_SPACE, "%s",
                     writer->store->options.memory ? "the memory budget is used up"
                                                   : "the disk is full");
}

uint64_t space_for_checkpoint(const nidus_snapshot *snapshot)
{
    /* Codes add a quarter to the vectors; entries and lookup slots add a little to each record. */
    const uint64_t bytes_for_each_record = 16;
    const struct backlog *backlog = &snapshot->backlog;
    return backlog->log_bytes * 4 / 3 + backlog->records * bytes_for_each_record +
           backlog->index_bytes + 2 * round_up(snapshot->manifest->file_size, PAGE) + SMALLEST_STEP;
}

bool space_release_reserve(struct writer *writer)
{
    struct fs_stat status;
    nidus_error ignored;
    writer->reserve_size = 0;
    return fs_stat(writer->fs, NAME_RESERVE, &status, &ignored) == NIDUS_OK &&
           fs_unlink(writer->fs, NAME_RESERVE, &ignored) == NIDUS_OK;
}

static uint64_t whole_reserve(const nidus_snapshot *snapshot)
{
    return RESERVE_UNIT * (1 + MANIFESTS_IN_RESERVE * snapshot->manifest->file_size / RESERVE_UNIT);
}

/* Brings the reserve as near to `size` as the disk allows. */
static int grow_reserve(struct writer *writer, uint64_t size, nidus_error *err)
{
    uint64_t available = 0;
    int rc = fs_free_space(writer->fs, &available, err);
    if (rc == NIDUS_OK && available == UINT64_MAX)
        writer->reserve_size = size;
    if (rc != NIDUS_OK || available == UINT64_MAX)
        return rc;

    struct fs_stat status = {0};
    rc = fs_stat(writer->fs, NAME_RESERVE, &status, err);
    if (rc != NIDUS_OK && rc != NIDUS_NOT_FOUND)
        return rc;
    struct fs_file file;
    size = min_u64(size, status.size + available / PAGE * PAGE);
    rc = fs_open(writer->fs, NAME_RESERVE, rc == NIDUS_OK ? FS_UPDATE : FS_CREATE, &file, err);
    if (rc == NIDUS_OK && size > 0)
        rc = fs_allocate(&file, 0, size, err);
    fs_close(&file);
    if (rc == NIDUS_OK)
        writer->reserve_size = size;
    return rc;
}

static int restore_reserve(struct writer *writer, const nidus_snapshot *snapshot, nidus_error *err)
{
    const uint64_t whole = whole_reserve(snapshot);
    const uint64_t wanted = writer->reserve_loans > 0 ? whole / NEVER_LENT_SHARE : whole;
    const int rc = writer->reserve_size < wanted ? grow_reserve(writer, wanted, err) : NIDUS_OK;
    return rc == NIDUS_OK && writer->reserve_size < whole ? disk_full(writer, err) : rc;
}

static void note_fullness(struct writer *writer, int rc)
{
    if (store_set_trouble(writer->store, NIDUS_TROUBLE_SPACE, rc == NIDUS_NO_SPACE))
        worker_wake(&writer->checkpointer); /* which watches for room */
}

void space_take_back_reserve(struct writer *writer)
{
    nidus_error ignored;
    nidus_snapshot *snapshot = store_current(writer->store);
    if (restore_reserve(writer, snapshot, &ignored) == NIDUS_NO_SPACE)
        note_fullness(writer, NIDUS_NO_SPACE);
    nidus_snapshot_release(snapshot);
}

uint64_t space_to_borrow(struct writer *writer, const nidus_snapshot *snapshot)
{
    struct fs_stat status;
    nidus_error ignored;
    if (fs_stat(writer->fs, NAME_RESERVE, &status, &ignored) != NIDUS_OK)
        return 0;
    return status.size - min_u64(status.size, whole_reserve(snapshot) / NEVER_LENT_SHARE);
}

void space_lend_reserve(struct writer *writer, bool lent)
{
    pthread_mutex_lock(&writer->committing);
    writer->reserve_loans += lent ? 1 : -1;
    if (lent)
        space_release_reserve(writer);
    space_take_back_reserve(writer);
    pthread_mutex_unlock(&writer->committing);
}

bool space_has_returned(struct writer *writer)
{
    nidus_error ignored;
    uint64_t available = 0;
    pthread_mutex_lock(&writer->committing);
    nidus_snapshot *snapshot = store_current(writer->store);
    const bool returned = restore_reserve(writer, snapshot, &ignored) == NIDUS_OK &&
                          fs_free_space(writer->fs, &available, &ignored) == NIDUS_OK &&
                          available >= space_for_checkpoint(snapshot) + RESERVE_UNIT;
    if (returned)
        store_set_trouble(writer->store, NIDUS_TROUBLE_SPACE, false);
    nidus_snapshot_release(snapshot);
    pthread_mutex_unlock(&writer->committing);
    return returned;
}

/* Extends the log to at least `end`, leaving `headroom` free. */
static int extend_log(struct writer *writer, uint64_t end, uint64_t headroom, nidus_error *err)
{
    const uint64_t size = atomic_load(&writer->log->size);
    if (end <= size)
        return NIDUS_OK;
    uint64_t available = 0;
    const int rc = fs_free_space(writer->fs, &available, err);
    if (rc != NIDUS_OK)
        return rc;
    available -= min_u64(available, headroom);

    const bool small = end - writer->log_end <= SMALL_COMMIT;
    const uint64_t step = small ? min_u64(max_u64(size, SMALLEST_STEP), LARGEST_STEP) : 0;
    uint64_t wanted = round_up(end + step, PAGE);
    if (wanted - size > available)
        wanted = round_up(end, PAGE);
    if (wanted - round_up(size, PAGE) > available)
        return disk_full(writer, err);
    return log_extend(writer->log, wanted, small, err);
}

static int extend_into_reserve(struct writer *writer, uint64_t end, nidus_error *err)
{
    const int rc = log_extend(writer->log, round_up(end, PAGE), false, err);
    space_take_back_reserve(writer);
    return rc;
}

int space_for_commit(struct writer *writer, const nidus_snapshot *draft, uint64_t end,
                     bool only_removes, nidus_error *err)
{
    end += LOG_SEAL_BYTES;
    if (only_removes) {
        const int rc = extend_log(writer, end, 0, err);
        return rc == NIDUS_NO_SPACE && space_release_reserve(writer)
                   ? extend_into_reserve(writer, end, err)
                   : rc;
    }
    int rc = restore_reserve(writer, draft, err);
    if (rc == NIDUS_OK)
        rc = extend_log(writer, end, space_for_checkpoint(draft), err);
    note_fullness(writer, rc);
    return rc;
}
