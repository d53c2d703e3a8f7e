#include "filter/attrs.h"

#include "base/mem.h"
#include "filter/check.h"

#include <stdlib.h>

static int check_size(const char *name, size_t size, nidus_error *err)
{
    if (size > NIDUS_MAX_ATTRS_BYTES)
        return error_set(err, NIDUS_TOO_LARGE, "%s would take %zu bytes; the limit is %d (1 MiB)",
                         name, size, NIDUS_MAX_ATTRS_BYTES);
    return NIDUS_OK;
}

int attrs_check(nidus_bytes attrs, nidus_error *err)
{
    static const struct check_rules rules = {"attrs", VALUE_MAP, .levels = NIDUS_MAX_ATTRS_DEPTH};
    const int rc = check_size(rules.name, attrs.size, err);
    return rc == NIDUS_OK ? check_value(attrs, &rules, err) : rc;
}

int attrs_check_meta(nidus_bytes meta, nidus_error *err)
{
    static const struct check_rules rules = {"meta", VALUE_MAP, .levels = 1, .strings_only = true};
    const int rc = check_size(rules.name, meta.size, err);
    return rc == NIDUS_OK ? check_value(meta, &rules, err) : rc;
}

int attrs_check_unset(nidus_bytes unset, nidus_error *err)
{
    static const struct check_rules rules = {"unset", VALUE_LIST, .levels = 1,
                                             .strings_only = true};
    return check_value(unset, &rules, err);
}

/* ---- Merging ---- */

/* A map's pair, or a name in a list. */
struct entry {
    nidus_bytes name;
    nidus_bytes encoded; /* the key and the value */
};

struct entries {
    struct entry *items;
    size_t count;
};

static bool read_entries(nidus_bytes bytes, struct entries *out)
{
    struct value_cursor cursor = value_cursor_of(bytes);
    const struct value head = value_next(&cursor);
    const size_t count = value_is_container(head) ? head.length : 0;
    out->items = mem_alloc_array(count, sizeof *out->items);
    if (out->items == NULL)
        return false;

    while (out->count < count) {
        const uint8_t *start = cursor.at;
        const struct value key = value_next(&cursor);
        if (key.type != VALUE_STRING)
            break;
        if (head.type == VALUE_MAP)
            value_skip(&cursor);
        out->items[out->count++] =
            (struct entry){value_bytes(key), bytes_of(start, (size_t)(cursor.at - start))};
    }
    return true;
}

static void sort_entries(struct entries *entries)
{
    qsort(entries->items, entries->count, sizeof *entries->items, compare_names);
}

static const struct entry *find_entry(const struct entries *sorted, nidus_bytes name)
{
    return bsearch(&name, sorted->items, sorted->count, sizeof *sorted->items, compare_names);
}

static int check_disjoint(const struct entries *given, const struct entries *unset,
                          nidus_error *err)
{
    for (size_t i = 0; i < given->count; i++) {
        if (find_entry(unset, given->items[i].name) != NULL)
            return error_set(err, NIDUS_INVALID, "unset names %s, which attrs sets",
                             quote(given->items[i].name).text);
    }
    return NIDUS_OK;
}

static void remove_named(struct entries *entries, const struct entries *sorted)
{
    size_t kept = 0;
    for (size_t i = 0; i < entries->count; i++) {
        if (find_entry(sorted, entries->items[i].name) == NULL)
            entries->items[kept++] = entries->items[i];
    }
    entries->count = kept;
}

static void append_map_head(struct buffer *out, size_t count)
{
    const uint32_t big_endian = __builtin_bswap32((uint32_t)count);
    uint8_t tag = TAG_MAP32;
    size_t width = sizeof(uint32_t);
    if (count < TAG_FIXLIST - TAG_FIXMAP) {
        tag = (uint8_t)(TAG_FIXMAP + count);
        width = 0;
    } else if (count <= UINT16_MAX) {
        tag = TAG_MAP16;
        width = sizeof(uint16_t);
    }
    buffer_append(out, &tag, sizeof tag);
    buffer_append(out, (const uint8_t *)&big_endian + sizeof big_endian - width, width);
}

static void append_entries(struct buffer *out, const struct entries *entries)
{
    for (size_t i = 0; i < entries->count; i++)
        buffer_append(out, entries->items[i].encoded.data, entries->items[i].encoded.size);
}

static int merge_entries(struct entries *old, struct entries *given, struct entries *unset,
                         struct buffer *out, nidus_error *err)
{
    sort_entries(given);
    sort_entries(unset);
    int rc = check_disjoint(given, unset, err);
    if (rc != NIDUS_OK)
        return rc;
    remove_named(old, given);
    remove_named(old, unset);

    const size_t start = out->size;
    append_map_head(out, old->count + given->count);
    append_entries(out, old);
    append_entries(out, given);
    rc = out->failed ? error_no_memory(err) : check_size("attrs", out->size - start, err);
    if (rc != NIDUS_OK)
        out->size = start;
    return rc;
}

int attrs_merge(nidus_bytes old, nidus_bytes given, nidus_bytes unset, struct buffer *out,
                nidus_error *err)
{
    struct entries old_entries = {0};
    struct entries given_entries = {0};
    struct entries unset_entries = {0};
    int rc = NIDUS_OK;
    if (read_entries(old, &old_entries) && read_entries(given, &given_entries) &&
        read_entries(unset, &unset_entries))
        rc = merge_entries(&old_entries, &given_entries, &unset_entries, out, err);
    else
        rc = error_no_memory(err);
    mem_free(old_entries.items);
    mem_free(given_entries.items);
    mem_free(unset_entries.items);
    return rc;
}
