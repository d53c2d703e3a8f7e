#include "store/format.h"

#include "base/hash.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

_Static_assert(sizeof(struct file_header) == 64, "the header is part of the format");

/* Leaves room in a name for any suffix. */
#define LARGEST_NUMBER UINT64_C(999999999999999)

static const char *const magics[] = {
    [FILE_HEAD] = MAGIC_PREFIX "HED",
    [FILE_MANIFEST] = MAGIC_PREFIX "MAN",
    [FILE_LOG] = MAGIC_PREFIX "LOG",
    [FILE_SEGMENT] = MAGIC_PREFIX "SEG",
};

static uint64_t header_checksum(const struct file_header *header)
{
    return hash_bytes(header, offsetof(struct file_header, checksum), 0);
}

void file_header_seal(struct file_header *header, enum file_kind kind)
{
    memcpy(header->magic, magics[kind], sizeof header->magic);
    header->version = FORMAT_VERSION;
    header->checksum = header_checksum(header);
}

int file_header_check(const struct file_header *header, enum file_kind kind, const char *name,
                      nidus_error *err)
{
    if (header->checksum != header_checksum(header) ||
        memcmp(header->magic, magics[kind], sizeof header->magic) != 0)
        return error_damaged(err, name, "its header fails its checksum");
    if (header->version != FORMAT_VERSION)
        return error_set(err, NIDUS_INVALID,
                         "%s has format version %" PRIu32 "; this release reads version %d", name,
                         header->version, FORMAT_VERSION);
    return NIDUS_OK;
}

int file_header_read(struct fs_file *file, enum file_kind kind, struct file_header *header,
                     uint64_t *size, nidus_error *err)
{
    struct fs_stat status;
    int rc = fs_stat_file(file, &status, err);
    if (rc != NIDUS_OK)
        return rc;
    *size = status.size;
    if (status.size < sizeof *header)
        return error_damaged(err, file->name, "it is cut short");
    rc = fs_read(file, 0, header, sizeof *header, err);
    return rc != NIDUS_OK ? rc : file_header_check(header, kind, file->name, err);
}

struct file_name file_name(enum file_kind kind, uint64_t number)
{
    struct file_name name;
    (void)snprintf(name.text, sizeof name.text, "%" PRIu64 ".%s", number,
                   kind == FILE_LOG ? "log" : "seg");
    return name;
}

bool file_name_parse(const char *name, enum file_kind *kind, uint64_t *number)
{
    char *suffix = NULL;
    *number = strtoull(name, &suffix, 10);
    *kind = strcmp(suffix, ".log") == 0 ? FILE_LOG : FILE_SEGMENT;
    return *number <= LARGEST_NUMBER && strcmp(name, file_name(*kind, *number).text) == 0;
}

struct file_name file_name_with(const char *name, const char *suffix)
{
    struct file_name longer;
    (void)snprintf(longer.text, sizeof longer.text, "%s%s", name, suffix);
    return longer;
}

int file_create_new(struct fs *fs, const char *name, struct fs_file *out, nidus_error *err)
{
    const struct file_name temporary = file_name_with(name, SUFFIX_NEW);
    *out = (struct fs_file){0};
    const int rc = fs_unlink(fs, temporary.text, err);
    return rc != NIDUS_OK ? rc : fs_open(fs, temporary.text, FS_CREATE, out, err);
}

int file_fill(struct fs_file *file, nidus_bytes contents, nidus_error *err)
{
    const int rc = fs_write(file, 0, contents.data, contents.size, err);
    return rc != NIDUS_OK ? rc : fs_sync(file, err);
}
