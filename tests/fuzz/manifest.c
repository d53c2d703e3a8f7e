/* Manifests whose checksums are valid. An input is a byte of trials, and then changes to the body:
 *
 *     u8 CHANGE_EDIT     edit
 *     u8 CHANGE_SPLICE   u16 offset   u8 bytes to remove   u8 bytes to insert   those bytes
 *
 * Offsets wrap round. In an input that is kept, give them as they land, so that they still mean
 * the same when the body grows.
 */
#include "base/hash.h"
#include "fuzz/edits.h"
#include "fuzz/specimen.h"

enum { CHANGE_EDIT, CHANGE_SPLICE, CHANGE_KINDS };
enum { SEED_STRIDE = 20 };

static void splice(struct reader *input, struct buffer *body)
{
    const size_t offset = fuzz_take_number(input, sizeof(uint16_t)) % (body->size + 1);
    const size_t end = min_u64(offset + fuzz_take_number(input, 1), body->size);
    const nidus_bytes inserted = fuzz_take_bytes(input, fuzz_take_number(input, 1));
    const size_t rest = body->size - end;
    buffer_append(body, inserted.data, inserted.size);
    memmove(body->data + offset + inserted.size, body->data + end, rest);
    bytes_copy(body->data + offset, inserted);
    body->size = offset + inserted.size + rest;
}

static void install(struct memory_disk *disk, struct file_header header, const struct buffer *body)
{
    header.value[0] = body->size;
    header.value[1] = hash_bytes(body->data, body->size, header.salt);
    file_header_seal(&header, FILE_MANIFEST);
    struct buffer file = {0};
    buffer_append(&file, &header, sizeof header);
    buffer_append(&file, body->data, body->size);
    specimen_replace(disk, NAME_MANIFEST, buffer_bytes(&file));
    specimen_replace(disk, NAME_MANIFEST_COPY, buffer_bytes(&file));
    buffer_free(&file);
}

static unsigned run(nidus_bytes bytes)
{
    const struct specimen_file *original = specimen_file(FILE_MANIFEST, 0);
    struct buffer body = {0};
    buffer_append(&body, original->bytes.data + sizeof original->header,
                  original->bytes.size - sizeof original->header);
    struct reader input = reader_of(bytes);
    const unsigned trials = fuzz_take_number(&input, 1);
    while (input.left > 0) {
        if (fuzz_take_number(&input, 1) % CHANGE_KINDS == CHANGE_EDIT)
            edit_apply(&input, body.data, body.size);
        else
            splice(&input, &body);
    }

    struct memory_disk *disk = specimen_copy();
    install(disk, original->header, &body);
    buffer_free(&body);
    const unsigned failures = specimen_try(disk, trials);
    memory_disk_release(disk);
    return failures;
}

void fuzz_one(nidus_bytes input)
{
    run(input);
}

void fuzz_seeds(seed_fn emit)
{
    /* Unless the checksums come out right, the parser is not reached. */
    require(run(bytes_of((uint8_t[]){TRIAL_ALL}, 1)) == 0);

    static const uint8_t trials[] = {TRIAL_READ, TRIAL_MERGE | 1, TRIAL_REPAIR,
                                     TRIAL_VERIFY | TRIAL_BACKUP, TRIAL_MERGE | 2};
    const size_t size = specimen_file(FILE_MANIFEST, 0)->bytes.size - sizeof(struct file_header);
    for (size_t i = 0; i * SEED_STRIDE < size; i++) {
        struct buffer seed = {0};
        buffer_append(&seed, (uint8_t[]){trials[i % COUNT_OF(trials)], CHANGE_EDIT}, 2);
        edit_append_seed(&seed, i % EDIT_KINDS, i * SEED_STRIDE);
        emit(buffer_bytes(&seed));
        buffer_free(&seed);
    }

    /* The body ends with a slice's list of doubts, which is empty. This gives it the key "5". */
    struct buffer doubt = {0};
    buffer_append(&doubt, (uint8_t[]){TRIAL_READ | TRIAL_MERGE, CHANGE_SPLICE}, 2);
    buffer_append(&doubt, &(uint16_t){(uint16_t)(size - sizeof(uint32_t))}, sizeof(uint16_t));
    static const uint8_t list[] = {4, 9, 5, 0, 0, 0, 1, 0, 0, 0, '5'};
    buffer_append(&doubt, list, sizeof list);
    emit(buffer_bytes(&doubt));
    buffer_free(&doubt);
}
