#include "store/directory.h"

#include <stdio.h>

static bool is_harmless(const char *name)
{
    static const char *const harmless[] = {
        "lost+found",
        "nidus.sock",
        NAME_LOCK,
        NAME_MANIFEST SUFFIX_NEW,
        NAME_MANIFEST_COPY SUFFIX_NEW,
    };
    for (size_t i = 0; i < COUNT_OF(harmless); i++)
        if (strcmp(name, harmless[i]) == 0)
            return true;
    return strstr(name, SUFFIX_ASIDE) != NULL;
}

/* Sets `found` if the file has our magic. NIDUS_INVALID if it is of a newer format. */
static int examine_file(struct fs *fs, const char *name, enum file_kind kind, bool *found,
                        nidus_error *err)
{
    struct fs_file file;
    struct file_header header = {0};
    uint64_t size = 0;
    int rc = fs_open(fs, name, FS_READ, &file, err);
    if (rc == NIDUS_OK)
        rc = file_header_read(&file, kind, &header, &size, err);
    fs_close(&file);
    *found |= memcmp(header.magic, MAGIC_PREFIX, strlen(MAGIC_PREFIX)) == 0;
    return rc == NIDUS_NOT_FOUND || rc == NIDUS_CORRUPT ? NIDUS_OK : rc;
}

/* The fixed names are tried after the listing, which may have raced with a store's creation. */
static int examine_files(struct fs *fs, const struct buffer *names, bool *found, nidus_error *err)
{
    int rc = examine_file(fs, NAME_MANIFEST, FILE_MANIFEST, found, err);
    if (rc == NIDUS_OK)
        rc = examine_file(fs, NAME_MANIFEST_COPY, FILE_MANIFEST, found, err);
    if (rc == NIDUS_OK)
        rc = examine_file(fs, NAME_HEAD, FILE_HEAD, found, err);
    for (const char *name = NULL; rc == NIDUS_OK && (name = fs_list_next(names, name));) {
        enum file_kind kind;
        uint64_t number = 0;
        if (file_name_parse(name, &kind, &number))
            rc = examine_file(fs, name, kind, found, err);
    }
    return rc;
}

int directory_examine(struct fs *fs, bool *is_store, nidus_error *err)
{
    *is_store = false;
    struct buffer names = {0};
    int rc = fs_list(fs, &names, err);
    if (rc == NIDUS_OK)
        rc = examine_files(fs, &names, is_store, err);
    for (const char *name = NULL;
         rc == NIDUS_OK && !*is_store && (name = fs_list_next(&names, name));)
        if (!is_harmless(name))
            rc = error_set(err, NIDUS_INVALID,
                           "the directory is not empty and is not a nidus store: it holds %s",
                           quote(bytes_of_string(name)).text);
    buffer_free(&names);
    return rc;
}

int directory_share(struct fs *fs, nidus_error *err)
{
    static const char *const fixed[] = {NAME_HEAD, NAME_MANIFEST, NAME_MANIFEST_COPY};
    if (fs->ops->share == NULL)
        return NIDUS_OK;
    for (size_t i = 0; i < COUNT_OF(fixed); i++)
        fs->ops->share(fs, fixed[i]);
    struct buffer names = {0};
    const int rc = fs_list(fs, &names, err);
    for (const char *name = NULL; rc == NIDUS_OK && (name = fs_list_next(&names, name));) {
        enum file_kind kind;
        uint64_t number = 0;
        if (file_name_parse(name, &kind, &number))
            fs->ops->share(fs, name);
    }
    buffer_free(&names);
    return rc;
}

int directory_next_number(struct fs *fs, uint64_t *out, nidus_error *err)
{
    *out = 1;
    struct buffer names = {0};
    const int rc = fs_list(fs, &names, err);
    for (const char *name = NULL; rc == NIDUS_OK && (name = fs_list_next(&names, name));) {
        enum file_kind kind;
        uint64_t number = 0;
        if (file_name_parse(name, &kind, &number))
            *out = max_u64(*out, number + 1);
    }
    buffer_free(&names);
    return rc;
}

int directory_set_aside(struct fs *fs, const char *name, nidus_error *err)
{
    struct file_name aside = file_name_with(name, SUFFIX_ASIDE);
    for (uint16_t attempt = 2;; attempt++) {
        struct fs_stat status;
        const int rc = fs_stat(fs, aside.text, &status, err);
        if (rc != NIDUS_OK)
            return rc == NIDUS_NOT_FOUND ? fs_rename(fs, name, aside.text, err) : rc;
        (void)snprintf(aside.text, sizeof aside.text, "%.16s%s.%u", name, SUFFIX_ASIDE, attempt);
    }
}

int directory_sweep(struct fs *fs, sweep_fn judge, const void *context, nidus_error *err)
{
    bool changed = false;
    struct buffer names = {0};
    int rc = fs_list(fs, &names, err);
    for (const char *name = NULL; rc == NIDUS_OK && (name = fs_list_next(&names, name));) {
        enum file_kind kind;
        uint64_t number = 0;
        if (!file_name_parse(name, &kind, &number))
            continue;
        const enum sweep_verdict verdict = judge(context, kind, number);
        if (verdict == SWEEP_REMOVE)
            rc = fs_unlink(fs, name, err);
        if (verdict == SWEEP_SET_ASIDE)
            rc = directory_set_aside(fs, name, err);
        changed |= verdict != SWEEP_KEEP;
    }
    buffer_free(&names);
    return rc == NIDUS_OK && changed ? fs_sync_directory(fs, err) : rc;
}
