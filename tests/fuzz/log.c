/* Logs whose checksums are valid. An input is a byte of trials, and then frames, each a byte of
 * `enum quirk` bits and a piece with its payload. They replace the specimen's log. */
#include "store/log.h"
#include "fuzz/specimen.h"

enum quirk {
    QUIRK_SEAL = 1, /* later frames go to the log NEXT_LOG_STEP further on */
    QUIRK_REPEATS_SEQ = 2,
    QUIRK_SKIPS_SEQ = 4,
    QUIRK_UNSYNCED = 8,
    QUIRK_SYNCED_AHEAD = 16,
    QUIRK_TORN = 32
};

enum { NEXT_LOG_STEP = 100 };

struct writing {
    struct memory_disk *disk;
    struct log log; /* only its header is used */
    struct buffer file;
    uint64_t seq;
};

static struct log_frame_header frame_at(const struct buffer *file, size_t offset)
{
    struct log_frame_header header = {0};
    if (offset + sizeof header <= file->size)
        memcpy(&header, file->data + offset, sizeof header);
    return header;
}

static void begin_log(struct writing *writing)
{
    file_header_seal(&writing->log.header, FILE_LOG);
    buffer_append(&writing->file, &writing->log.header, sizeof writing->log.header);
}

static void end_log(struct writing *writing)
{
    specimen_replace(writing->disk, file_name(FILE_LOG, writing->log.header.number).text,
                     buffer_bytes(&writing->file));
    buffer_free(&writing->file);
}

static void write_frame(struct writing *writing, unsigned quirks, nidus_bytes payload)
{
    struct buffer *file = &writing->file;
    const size_t offset = file->size;
    const size_t start = offset + sizeof(struct log_frame_header);
    buffer_extend(file, sizeof(struct log_frame_header));
    buffer_append(file, payload.data, payload.size);
    buffer_align(file, LOG_ALIGNMENT);

    struct log_frame frame = {.kind = quirks & QUIRK_SEAL ? LOG_SEAL : LOG_COMMIT,
                              .synced_seq = quirks & QUIRK_UNSYNCED ? 0 : writing->seq,
                              .payload = bytes_of(file->data + start, file->size - start)};
    if (quirks & QUIRK_SYNCED_AHEAD)
        frame.synced_seq = ~frame.synced_seq;
    writing->seq += (quirks & (QUIRK_SEAL | QUIRK_REPEATS_SEQ)) == 0;
    writing->seq += (quirks & QUIRK_SKIPS_SEQ) != 0;
    frame.seq = writing->seq;
    log_frame_encode(&writing->log, offset, &frame, file->data + offset);
    file->data[file->size - 1] ^= (quirks & QUIRK_TORN) != 0;

    if (quirks & QUIRK_SEAL) {
        end_log(writing);
        writing->log.header.value[LOG_PREDECESSOR] = writing->log.header.number;
        writing->log.header.number += NEXT_LOG_STEP;
        begin_log(writing);
    }
}

static unsigned run(nidus_bytes bytes)
{
    const struct specimen_file *original = specimen_file(FILE_LOG, 0);
    struct writing writing = {.disk = specimen_copy(),
                              .log.header = original->header,
                              .seq = frame_at(&original->bytes, LOG_START).seq - 1};
    struct reader input = reader_of(bytes);
    const unsigned trials = fuzz_take_number(&input, 1);
    begin_log(&writing);
    while (input.left > 0) {
        const unsigned quirks = fuzz_take_number(&input, 1);
        write_frame(&writing, quirks, fuzz_take_piece(&input));
    }
    end_log(&writing);
    const unsigned failures = specimen_try(writing.disk, trials);
    memory_disk_release(writing.disk);
    return failures;
}

void fuzz_one(nidus_bytes input)
{
    run(input);
}

/* The specimen's commits from `first` to before `end`. The one at `odd` gets the quirks. */
static struct buffer seed_of(uint8_t trials, size_t first, size_t end, size_t odd, uint8_t quirks)
{
    const struct specimen_file *log = specimen_file(FILE_LOG, 0);
    struct buffer seed = {0};
    buffer_append(&seed, &trials, 1);
    struct log_frame_header frame;
    for (size_t i = 0, at = LOG_START; i < end && (frame = frame_at(&log->bytes, at)).kind != 0;
         i++, at += sizeof frame + frame.size) {
        if (i == odd && quirks == QUIRK_SEAL) {
            const uint64_t next = log->header.number + NEXT_LOG_STEP;
            buffer_append(&seed, &quirks, 1);
            fuzz_append_piece(&seed, bytes_of(&next, sizeof next));
        }
        if (i >= first) {
            buffer_append(&seed, &(uint8_t){i == odd ? quirks & ~QUIRK_SEAL : 0}, 1);
            fuzz_append_piece(&seed, bytes_of(log->bytes.data + at + sizeof frame, frame.size));
        }
    }
    return seed;
}

static void emit_and_free(seed_fn emit, struct buffer seed)
{
    emit(buffer_bytes(&seed));
    buffer_free(&seed);
}

void fuzz_seeds(seed_fn emit)
{
    /* Unless the checksums come out right, the parser is not reached and nothing fails. */
    struct buffer sound = seed_of(TRIAL_ALL, 0, SIZE_MAX, 2, QUIRK_SEAL);
    struct buffer skipping = seed_of(TRIAL_READ, 0, SIZE_MAX, 2, QUIRK_SKIPS_SEQ);
    require(run(buffer_bytes(&sound)) == 0 && run(buffer_bytes(&skipping)) > 0);
    emit_and_free(emit, sound);
    emit_and_free(emit, skipping);

    enum { LONE_COMMITS = 5 };
    for (size_t i = 0; i < LONE_COMMITS; i++)
        emit_and_free(emit, seed_of(TRIAL_MERGE | 3, i, i + 1, 0, 0));
    for (unsigned quirk = QUIRK_SEAL; quirk <= QUIRK_TORN; quirk *= 2) {
        emit_and_free(emit, seed_of(1, 0, SIZE_MAX, 1, (uint8_t)quirk));
        emit_and_free(emit, seed_of(TRIAL_REPAIR, 0, 3, 1, (uint8_t)quirk));
    }
}
