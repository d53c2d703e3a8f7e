/* Reading and replacing the manifest's two files. */
#include "store/manifest.h"

#include "base/hash.h"

enum { BODY_SIZE, BODY_CHECKSUM }; /* the file header's values */

/* A crash between the two renames leaves one old and one new, and either will do. */
static const char *const names[] = {NAME_MANIFEST_COPY, NAME_MANIFEST};

static int read_body(struct fs_file *file, struct manifest_file *out, nidus_error *err)
{
    const struct file_header *header = &out->header;
    uint64_t size = 0;
    int rc = file_header_read(file, FILE_MANIFEST, &out->header, &size, err);
    if (rc != NIDUS_OK)
        return rc;
    size -= sizeof *header;
    if (size != header->value[BODY_SIZE])
        return error_damaged(err, file->name, "it has the wrong size");

    uint8_t *body = buffer_extend(&out->body, size);
    if (body == NULL)
        return error_no_memory(err);
    rc = fs_read(file, sizeof *header, body, size, err);
    if (rc == NIDUS_OK && hash_bytes(body, size, header->salt) != header->value[BODY_CHECKSUM])
        return error_damaged(err, file->name, "it fails its checksum");
    return rc;
}

int manifest_file_read(struct fs *fs, const char *name, struct manifest_file *out, nidus_error *err)
{
    *out = (struct manifest_file){0};
    struct fs_file file;
    int rc = fs_open(fs, name, FS_READ, &file, err);
    if (rc == NIDUS_OK)
        rc = read_body(&file, out, err);
    fs_close(&file);
    return rc;
}

int manifest_file_read_either(struct fs *fs, struct manifest_file *out, nidus_error *err)
{
    const int first = manifest_file_read(fs, NAME_MANIFEST, out, err);
    if (first != NIDUS_CORRUPT && first != NIDUS_NOT_FOUND)
        return first;
    buffer_free(&out->body);

    nidus_error cause;
    const int second = manifest_file_read(fs, NAME_MANIFEST_COPY, out, &cause);
    if (second == NIDUS_NOT_FOUND || (second == NIDUS_CORRUPT && first == NIDUS_CORRUPT))
        return first;
    if (second != NIDUS_OK)
        *err = cause;
    return second;
}

int manifest_load(struct fs *fs, struct manifest **out, nidus_error *err)
{
    struct manifest_file file;
    int rc = manifest_file_read_either(fs, &file, err);
    if (rc == NIDUS_OK)
        rc = manifest_decode(fs, &file, NULL, out, err);
    buffer_free(&file.body);
    return rc;
}

static int encode_file(const struct manifest *manifest, struct buffer *out, nidus_error *err)
{
    struct file_header header = {
        .store_id = manifest->store_id,
        .number = manifest->generation,
        .salt = manifest->store_id + manifest->generation,
    };
    buffer_extend(out, sizeof header);
    manifest_encode(manifest, out);
    if (out->failed)
        return error_no_memory(err);

    const size_t size = out->size - sizeof header;
    header.value[BODY_SIZE] = size;
    header.value[BODY_CHECKSUM] = hash_bytes(out->data + sizeof header, size, header.salt);
    file_header_seal(&header, FILE_MANIFEST);
    memcpy(out->data, &header, sizeof header);
    return NIDUS_OK;
}

static int write_new(struct fs *fs, const char *name, nidus_bytes contents, nidus_error *err)
{
    struct fs_file file;
    int rc = file_create_new(fs, name, &file, err);
    if (rc == NIDUS_OK)
        rc = file_fill(&file, contents, err);
    fs_close(&file);
    return rc;
}

static int put_in_place(struct fs *fs, nidus_error *err)
{
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (fs_rename(fs, file_name_with(names[i], SUFFIX_NEW).text, names[i], err) != NIDUS_OK) {
            /* As after a failed sync, we no longer know which manifest the disk has. */
            atomic_store(&fs->sync_failed, true);
            return err->code = NIDUS_IO;
        }
    }
    return fs_sync_directory(fs, err);
}

int manifest_write(struct fs *fs, struct manifest *manifest, nidus_error *err)
{
    struct buffer contents = {0};
    int rc = encode_file(manifest, &contents, err);
    manifest->file_size = contents.size;
    for (size_t i = 0; rc == NIDUS_OK && i < COUNT_OF(names); i++)
        rc = write_new(fs, names[i], buffer_bytes(&contents), err);
    buffer_free(&contents);
    if (rc == NIDUS_OK)
        return put_in_place(fs, err);

    for (size_t i = 0; i < COUNT_OF(names); i++)
        fs_discard(fs, file_name_with(names[i], SUFFIX_NEW).text);
    return rc;
}
