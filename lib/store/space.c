/* Living with a disk that fills up.
 *
 *  1. The log's space is allocated before a commit is accepted, so a full disk is a clean refusal.
 *  2. A commit that adds data must leave room to checkpoint the log. Otherwise the log could fill
 *     the disk, and deleting records would free nothing.
 *  3. The file `reserve` holds space for what must work on a full disk: removing data, the
 *     checkpoint that then frees it, and a restart. No data is added until it is back.
 */
#include "store/writer.h"

enum {
    PAGE = 4096,
    RESERVE_UNIT = 1 << 20,
    MANIFESTS_IN_RESERVE = 4,
    SMALLEST_STEP = 32 << 10,
    LARGEST_STEP = 1 << 20,
    SMALL_COMMIT = 32 << 10
};

static int disk_full(nidus_error *err)
{
    return error_set(err, NIDUS_NO_SPACE, "the disk is full");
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

static int allocate_reserve(struct fs *fs, uint64_t size, uint64_t available, nidus_error *err)
{
    struct fs_stat status = {0};
    int rc = fs_stat(fs, NAME_RESERVE, &status, err);
    if (rc != NIDUS_OK && rc != NIDUS_NOT_FOUND)
        return rc;
    if (status.size < size && available < size - status.size)
        return disk_full(err);

    struct fs_file file;
    rc = fs_open(fs, NAME_RESERVE, rc == NIDUS_OK ? FS_UPDATE : FS_CREATE, &file, err);
    if (rc == NIDUS_OK)
        rc = fs_allocate(&file, 0, size, err);
    fs_close(&file);
    return rc;
}

int space_restore_reserve(struct writer *writer, const struct manifest *manifest, nidus_error *err)
{
    const uint64_t size =
        RESERVE_UNIT * (1 + MANIFESTS_IN_RESERVE * manifest->file_size / RESERVE_UNIT);
    if (writer->reserve_size >= size)
        return NIDUS_OK;
    if (writer->reserve_lent)
        return disk_full(err);
    uint64_t available = 0;
    int rc = fs_free_space(writer->fs, &available, err);
    if (rc == NIDUS_OK && available != UINT64_MAX)
        rc = allocate_reserve(writer->fs, size, available, err);
    if (rc == NIDUS_OK)
        writer->reserve_size = size;
    return rc;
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
        return disk_full(err);
    return log_extend(writer->log, wanted, small, err);
}

int space_for_commit(struct writer *writer, const nidus_snapshot *draft, uint64_t end,
                     bool only_removes, nidus_error *err)
{
    end += LOG_SEAL_BYTES;
    if (only_removes) {
        const int rc = extend_log(writer, end, 0, err);
        return rc == NIDUS_NO_SPACE && space_release_reserve(writer)
                   ? extend_log(writer, end, 0, err)
                   : rc;
    }
    int rc = space_restore_reserve(writer, draft->manifest, err);
    if (rc == NIDUS_OK)
        rc = extend_log(writer, end, space_for_checkpoint(draft), err);
    store_set_trouble(writer->store, NIDUS_TROUBLE_SPACE, rc == NIDUS_NO_SPACE);
    return rc;
}
