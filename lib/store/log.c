#include "store/log.h"

#include "base/hash.h"
#include "base/mem.h"
#include "base/refs.h"
#include "base/system.h"

enum { SMALLEST_MAP = 256 << 10, MAP_GROWTH = 4 };

/* The page cache keeps a write in one piece of up to its size. A group of commits that spans many
 * pieces is slower to sync. */
enum { PREWRITE_BYTES = 256 << 10 };

_Static_assert(sizeof(struct log_frame_header) == 40, "the header is part of the format");

static struct log *log_new(void)
{
    struct log *log = mem_zalloc(sizeof *log);
    if (log != NULL) {
        atomic_init(&log->refs, 1);
        pthread_mutex_init(&log->growing, NULL);
    }
    return log;
}

struct log *log_retain(struct log *log)
{
    if (log != NULL)
        refs_add(&log->refs);
    return log;
}

void log_release(struct log *log)
{
    while (log != NULL && refs_drop(&log->refs)) {
        struct log *next = atomic_load(&log->next);
        for (size_t i = 0; i < log->map_count; i++)
            fs_unmap(log->file.fs, &log->maps[i]);
        fs_close(&log->file);
        pthread_mutex_destroy(&log->growing);
        mem_free(log);
        log = next;
    }
}

/* Makes the first `size` bytes, which the file is known to have, readable at log->bytes. */
static int cover(struct log *log, uint64_t size, nidus_error *err)
{
    int rc = NIDUS_OK;
    pthread_mutex_lock(&log->growing);
    const size_t mapped = log->map_count > 0 ? log->maps[log->map_count - 1].length : 0;
    if (size > mapped) {
        struct fs_map *map = &log->maps[log->map_count];
        const size_t length = max_u64(MAP_GROWTH * mapped, round_up(size, SMALLEST_MAP));
        rc = fs_map(&log->file, length, FS_MAP_READ, map, err);
        if (rc == NIDUS_OK) {
            log->map_count++;
            atomic_store(&log->bytes, map->bytes);
        }
    }
    if (rc == NIDUS_OK && size > atomic_load(&log->size))
        atomic_store(&log->size, size);
    pthread_mutex_unlock(&log->growing);
    return rc;
}

static int finish_opening(struct log *log, int rc, struct log **out)
{
    if (rc == NIDUS_OK)
        *out = log;
    else
        log_release(log);
    return rc;
}

int log_create(struct fs *fs, struct file_header header, struct log **out, nidus_error *err)
{
    struct log *log = log_new();
    if (log == NULL)
        return error_no_memory(err);
    log->header = header;

    int rc = random_fill(&log->header.salt, sizeof log->header.salt, err);
    file_header_seal(&log->header, FILE_LOG);
    if (rc == NIDUS_OK)
        rc = fs_open(fs, file_name(FILE_LOG, header.number).text, FS_CREATE, &log->file, err);
    if (rc == NIDUS_OK)
        rc = fs_write(&log->file, 0, &log->header, sizeof log->header, err);
    if (rc == NIDUS_OK)
        rc = cover(log, LOG_START, err);
    if (rc != NIDUS_OK && log->file.fs != NULL)
        fs_discard(fs, log->file.name);
    return finish_opening(log, rc, out);
}

int log_open(struct fs *fs, uint64_t store_id, uint64_t number, struct log **out, nidus_error *err)
{
    struct log *log = log_new();
    if (log == NULL)
        return error_no_memory(err);

    uint64_t size = 0;
    int rc = fs_open(fs, file_name(FILE_LOG, number).text, FS_READ, &log->file, err);
    if (rc == NIDUS_NOT_FOUND)
        rc = err->code = NIDUS_CORRUPT;
    if (rc == NIDUS_OK)
        rc = file_header_read(&log->file, FILE_LOG, &log->header, &size, err);
    if (rc == NIDUS_OK && (log->header.store_id != store_id || log->header.number != number))
        rc = error_damaged(err, log->file.name, "it is another file under that name");
    if (rc == NIDUS_OK)
        rc = cover(log, size, err);
    return finish_opening(log, rc, out);
}

int log_open_next(struct log *log, const struct log_frame *seal, struct log **out, nidus_error *err)
{
    *out = atomic_load(&log->next);
    if (*out != NULL)
        return NIDUS_OK;

    struct reader payload = reader_of(seal->payload);
    const uint64_t number = reader_u64(&payload);
    if (number <= log->header.number)
        return error_damaged(err, log->file.name, "its seal names an earlier log");
    struct log *next = NULL;
    const int rc = log_open(log->file.fs, log->header.store_id, number, &next, err);
    if (rc != NIDUS_OK)
        return rc;
    if (atomic_compare_exchange_strong(&log->next, out, next))
        *out = next;
    else
        log_release(next);
    return NIDUS_OK;
}

/* Gives the file's bytes if it is at least `size` long, and NULL if not. */
static int bytes_up_to(struct log *log, uint64_t size, const uint8_t **out, nidus_error *err)
{
    int rc = NIDUS_OK;
    if (size > atomic_load(&log->size)) {
        struct fs_stat status;
        rc = fs_stat_file(&log->file, &status, err);
        if (rc == NIDUS_OK)
            rc = cover(log, status.size, err);
    }
    *out = rc == NIDUS_OK && size <= atomic_load(&log->size) ? atomic_load(&log->bytes) : NULL;
    return rc;
}

static uint64_t header_checksum(const struct log_frame_header *header, uint64_t seed)
{
    const size_t skipped = sizeof header->checksum;
    return hash_bytes((const uint8_t *)header + skipped, sizeof *header - skipped, seed);
}

/* Only a run of valid frames from the start counts, whichever thread checked them. */
static void note_checked(struct log *log, uint64_t start, uint64_t end)
{
    uint64_t expected = start == LOG_START ? 0 : start;
    atomic_compare_exchange_strong(&log->checked, &expected, end);
}

int log_read(struct log *log, uint64_t offset, struct log_frame *out, nidus_error *err)
{
    *out = (struct log_frame){.kind = LOG_NO_FRAME};
    const uint64_t seed = log->header.salt + offset;
    struct log_frame_header header;
    const uint8_t *bytes = NULL;
    int rc = bytes_up_to(log, offset + sizeof header, &bytes, err);
    if (bytes == NULL)
        return rc;
    memcpy(&header, bytes + offset, sizeof header);
    if ((header.kind != LOG_COMMIT && header.kind != LOG_SEAL) ||
        header.size % LOG_ALIGNMENT != 0 || header.checksum != header_checksum(&header, seed))
        return NIDUS_OK;

    const uint64_t end = offset + sizeof header + header.size;
    rc = bytes_up_to(log, end, &bytes, err);
    if (bytes == NULL)
        return rc;
    const nidus_bytes payload = bytes_of(bytes + offset + sizeof header, header.size);
    if (end > atomic_load(&log->checked)) {
        if (hash_bytes(payload.data, payload.size, seed) != header.payload_checksum)
            return NIDUS_OK;
        note_checked(log, offset, end);
    }
    *out = (struct log_frame){header.kind, header.seq, header.synced_seq, payload};
    return NIDUS_OK;
}

int log_search(struct log *log, uint64_t *offset, struct log_frame *out, nidus_error *err)
{
    *out = (struct log_frame){.kind = LOG_NO_FRAME};
    const uint64_t size = atomic_load(&log->size);
    const uint8_t *kinds = atomic_load(&log->bytes) + offsetof(struct log_frame_header, kind);
    for (; *offset + sizeof(struct log_frame_header) <= size; *offset += LOG_ALIGNMENT) {
        const uint32_t kind = load_u32(kinds + *offset);
        if (kind != LOG_COMMIT && kind != LOG_SEAL)
            continue;
        const int rc = log_read(log, *offset, out, err);
        if (rc != NIDUS_OK || out->kind != LOG_NO_FRAME)
            return rc;
    }
    return NIDUS_OK;
}

int log_extend(struct log *log, uint64_t size, bool prewrite, nidus_error *err)
{
    static uint8_t zeros[PREWRITE_BYTES]; /* as a constant it would take room in the program */
    const uint64_t old = atomic_load(&log->size);
    if (size <= old)
        return NIDUS_OK;
    int rc = fs_allocate(&log->file, old, size - old, err);
    for (uint64_t at = old; prewrite && rc == NIDUS_OK && at < size; at += sizeof zeros)
        rc = fs_write(&log->file, at, zeros, min_u64(sizeof zeros, size - at), err);
    return rc != NIDUS_OK ? rc : cover(log, size, err);
}

void log_frame_encode(const struct log *log, uint64_t offset, const struct log_frame *frame,
                      uint8_t *header)
{
    const uint64_t seed = log->header.salt + offset;
    struct log_frame_header encoded = {
        .payload_checksum = hash_bytes(frame->payload.data, frame->payload.size, seed),
        .seq = frame->seq,
        .synced_seq = frame->synced_seq,
        .size = (uint32_t)frame->payload.size,
        .kind = frame->kind,
    };
    encoded.checksum = header_checksum(&encoded, seed);
    memcpy(header, &encoded, sizeof encoded);
}

int log_write(struct log *log, uint64_t offset, nidus_bytes frames, nidus_error *err)
{
    const int rc = fs_write(&log->file, offset, frames.data, frames.size, err);
    if (rc == NIDUS_OK)
        note_checked(log, offset, offset + frames.size);
    return rc;
}

int log_write_frame(struct log *log, uint64_t *offset, const struct log_frame *frame,
                    nidus_error *err)
{
    uint8_t header[sizeof(struct log_frame_header)];
    log_frame_encode(log, *offset, frame, header);
    int rc = fs_write(&log->file, *offset, header, sizeof header, err);
    if (rc == NIDUS_OK)
        rc = fs_write(&log->file, *offset + sizeof header, frame->payload.data, frame->payload.size,
                      err);
    if (rc == NIDUS_OK) {
        note_checked(log, *offset, *offset + log_frame_size(frame));
        *offset += log_frame_size(frame);
    }
    return rc;
}
