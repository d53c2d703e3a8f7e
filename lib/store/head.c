#include "store/head.h"

#include "base/hash.h"
#include "base/system.h"

enum { HEAD_BYTES = 4096, VALUE_BITS = 48, CHECK_SALT = 0x6e69 };

struct head_page {
    struct file_header header;
    _Atomic uint64_t words[HEAD_WORDS];
    uint8_t zeros[HEAD_BYTES - sizeof(struct file_header) - HEAD_WORDS * sizeof(uint64_t)];
};

static struct head_page *page_of(const struct head *head)
{
    return (struct head_page *)head->map.bytes;
}

/* The check changes with any one byte, and fails for a word of all zeros or all ones. */
static uint64_t with_check(uint64_t value)
{
    const uint16_t check = (uint16_t)(value ^ value >> 16 ^ value >> 32 ^ CHECK_SALT);
    return value | (uint64_t)check << VALUE_BITS;
}

bool head_load(const struct head *head, enum head_word word, uint64_t *value)
{
    const uint64_t stored = atomic_load_explicit(&page_of(head)->words[word], memory_order_acquire);
    *value = stored & ((UINT64_C(1) << VALUE_BITS) - 1);
    return stored == with_check(*value);
}

void head_store(struct head *head, enum head_word word, uint64_t value)
{
    atomic_store(&page_of(head)->words[word], with_check(value));
}

static uint64_t boot_hash(const struct fs *fs)
{
    return hash_bytes(fs->boot_id, strlen(fs->boot_id), 0);
}

static enum head_state examine(struct head *head, const struct fs *fs)
{
    const struct head_page *page = page_of(head);
    nidus_error ignored;
    bool sound = file_header_check(&page->header, FILE_HEAD, NAME_HEAD, &ignored) == NIDUS_OK;
    for (int word = 0; word < HEAD_WORDS; word++)
        sound &= head_load(head, word, &head->words[word]);
    for (size_t i = 0; i < sizeof page->zeros; i++)
        sound &= page->zeros[i] == 0;
    if (!sound)
        return HEAD_DAMAGED;

    head->store_id = page->header.store_id;
    const bool stamped = fs->boot_id[0] != '\0' && page->header.value[0] == head->inode &&
                         page->header.value[1] == boot_hash(fs);
    return stamped ? HEAD_CURRENT : HEAD_STALE;
}

int head_open(struct fs *fs, bool writable, struct head *out, nidus_error *err)
{
    *out = (struct head){.state = HEAD_MISSING};
    int rc = fs_open(fs, NAME_HEAD, writable ? FS_UPDATE : FS_READ, &out->file, err);
    if (rc != NIDUS_OK)
        return rc == NIDUS_NOT_FOUND ? NIDUS_OK : rc;

    struct fs_stat status;
    rc = fs_stat_file(&out->file, &status, err);
    if (rc != NIDUS_OK)
        return rc;
    out->state = HEAD_DAMAGED;
    out->inode = status.inode;
    if (status.size != HEAD_BYTES)
        return NIDUS_OK;
    rc = fs_map(&out->file, HEAD_BYTES, writable ? FS_MAP_WRITE : FS_MAP_READ, &out->map, err);
    if (rc == NIDUS_OK)
        out->state = examine(out, fs);
    return rc;
}

static int fill(struct head *head, nidus_error *err)
{
    struct fs_stat status;
    const int rc = fs_stat_file(&head->file, &status, err);
    if (rc != NIDUS_OK)
        return rc;
    head->inode = status.inode;

    struct head_page page = {
        .header = {.store_id = head->store_id, .value = {head->inode, boot_hash(head->file.fs)}}};
    file_header_seal(&page.header, FILE_HEAD);
    for (int word = 0; word < HEAD_WORDS; word++)
        atomic_init(&page.words[word], with_check(head->words[word]));
    return file_fill(&head->file, bytes_of(&page, sizeof page), err);
}

int head_create(struct fs *fs, uint64_t store_id, const uint64_t words[HEAD_WORDS],
                struct head *out, nidus_error *err)
{
    *out = (struct head){.state = HEAD_CURRENT, .store_id = store_id};
    memcpy(out->words, words, sizeof out->words);
    int rc = file_create_new(fs, NAME_HEAD, &out->file, err);
    if (rc == NIDUS_OK)
        rc = fill(out, err);
    if (rc == NIDUS_OK)
        rc = fs_map(&out->file, HEAD_BYTES, FS_MAP_WRITE, &out->map, err);
    if (rc == NIDUS_OK)
        rc = fs_rename(fs, out->file.name, NAME_HEAD, err);
    if (rc != NIDUS_OK) {
        fs_discard(fs, NAME_HEAD SUFFIX_NEW);
        head_close(out);
        return rc;
    }
    clock_sleep_until(clock_now() + fs->lease);
    return NIDUS_OK;
}

void head_close(struct head *head)
{
    fs_unmap(head->file.fs, &head->map);
    fs_close(&head->file);
    *head = (struct head){.state = HEAD_MISSING};
}

int head_check_replaced(const struct head *head, struct fs *fs, bool *replaced, nidus_error *err)
{
    struct fs_stat status;
    const int rc = fs_stat(fs, NAME_HEAD, &status, err);
    if (rc == NIDUS_OK)
        *replaced = head->state == HEAD_MISSING || status.inode != head->inode;
    if (rc == NIDUS_NOT_FOUND)
        *replaced = head->state != HEAD_MISSING;
    return rc == NIDUS_NOT_FOUND ? NIDUS_OK : rc;
}
