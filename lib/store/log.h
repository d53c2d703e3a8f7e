/* N.log: commits, in frames that follow the file header. Its value[0] is the number of the log
 * whose seal leads here, or 0.
 *
 *     struct log_frame_header   payload   zeros up to a multiple of 8
 *
 *  1. A frame is valid if both its checksums hold. They are seeded with the file's salt and the
 *     frame's offset, so neither old disk contents nor a user's bytes can pass for one.
 *  2. A log is only appended to, by the writer that created it. What lies after the last valid
 *     frame is zeros or a torn write.
 *  3. Each frame says which commits had been synced when it was written. So a later frame can
 *     prove that an invalid one is damage, and not a torn write.
 *  4. A log may end with a seal, which names the next one. That file is durable before the seal
 *     is written, and gets no commit until the seal is synced.
 */
#ifndef NIDUS_STORE_LOG_H
#define NIDUS_STORE_LOG_H

#include "store/format.h"

#include <pthread.h>

enum { LOG_START = sizeof(struct file_header), LOG_ALIGNMENT = 8, LOG_MOST_MAPS = 32 };

enum log_frame_kind { LOG_NO_FRAME = 0, LOG_COMMIT = 0x74696d43, LOG_SEAL = 0x6c616553 };

struct log_frame_header {
    uint64_t checksum; /* of the rest of this header */
    uint64_t payload_checksum;
    uint64_t seq; /* of this commit; for a seal, of the last one */
    uint64_t synced_seq;
    uint32_t size; /* of the payload, with its padding */
    uint32_t kind;
};

enum { LOG_SEAL_BYTES = sizeof(struct log_frame_header) + sizeof(uint64_t) };

struct log_frame {
    enum log_frame_kind kind;
    uint64_t seq;
    uint64_t synced_seq;
    nidus_bytes payload; /* a commit's operations; a seal's u64 number of the next log */
};

struct log {
    atomic_uint refs;
    struct fs_file file;
    struct file_header header;
    _Atomic(struct log *) next; /* owned; set once the seal has been seen */
    _Atomic uint64_t checked;   /* the frames before this offset are known to be valid */

    /* A log that outgrows its map gets a larger one. The others stay, for they are in use. */
    pthread_mutex_t growing;
    _Atomic(const uint8_t *) bytes;
    _Atomic uint64_t size;
    struct fs_map maps[LOG_MOST_MAPS];
    size_t map_count;
};

enum { LOG_PREDECESSOR }; /* the file header's value */

/* Creates an empty log from the header's store id, number and values. Neither the file nor its
 * name is synced yet. */
int log_create(struct fs *fs, struct file_header header, struct log **out, nidus_error *err);
int log_open(struct fs *fs, uint64_t store_id, uint64_t number, struct log **out, nidus_error *err);
struct log *log_retain(struct log *log);
void log_release(struct log *log);

/* Opens the log that a seal names. It belongs to `log`. */
int log_open_next(struct log *log, const struct log_frame *seal, struct log **out,
                  nidus_error *err);

/* Gives LOG_NO_FRAME if there is no valid frame at the offset. */
int log_read(struct log *log, uint64_t offset, struct log_frame *out, nidus_error *err);

/* Finds the first valid frame at or after `offset`, and moves `offset` to it. */
int log_search(struct log *log, uint64_t *offset, struct log_frame *out, nidus_error *err);

static inline uint64_t log_frame_size(const struct log_frame *frame)
{
    return sizeof(struct log_frame_header) + frame->payload.size;
}

/* Makes the file at least `size` long, with its space allocated. If many small writes will
 * follow, `prewrite` makes their syncs cheaper: they then change no metadata. */
int log_extend(struct log *log, uint64_t size, bool prewrite, nidus_error *err);

/* Fills `header` for a frame that will be written at `offset`. */
void log_frame_encode(const struct log *log, uint64_t offset, const struct log_frame *frame,
                      uint8_t *header);

/* Writes whole encoded frames into space that log_extend has made. */
int log_write(struct log *log, uint64_t offset, nidus_bytes frames, nidus_error *err);

/* Encodes and writes one frame, and moves `offset` past it. */
int log_write_frame(struct log *log, uint64_t *offset, const struct log_frame *frame,
                    nidus_error *err);

#endif
