/* A heap holds each part's next record. A tail is not sorted, so all its records are in it. */
#include "store/cursor.h"

#include "base/mem.h"
#include "filter/bitmap.h"

#include <endian.h>

struct cursor_item {
    nidus_bytes key;
    uint32_t slice;
    uint32_t number;
    uint64_t front; /* of the key, as a number. Keys lie far apart, so each look is a cache miss. */
};

static void set_key(struct cursor_item *item, nidus_bytes key)
{
    uint64_t front = 0;
    bytes_copy((uint8_t *)&front, bytes_of(key.data, min_u64(key.size, sizeof front)));
    item->key = key;
    item->front = be64toh(front);
}

static bool precedes(const struct cursor_item *a, const struct cursor_item *b)
{
    return a->front != b->front ? a->front < b->front : bytes_compare(a->key, b->key) < 0;
}

static void sift_down(struct cursor *cursor, size_t at)
{
    struct cursor_item *heap = cursor->heap;
    const struct cursor_item item = heap[at];
    for (size_t child = 2 * at + 1; child < cursor->count; child = 2 * at + 1) {
        if (child + 1 < cursor->count && precedes(&heap[child + 1], &heap[child]))
            child++;
        if (!precedes(&heap[child], &item))
            break;
        heap[at] = heap[child];
        at = child;
    }
    heap[at] = item;
}

/* The first record to visit at or after this one, or the slice's extent. */
static uint32_t next_wanted(const struct cursor *cursor, uint32_t index, uint32_t number)
{
    const struct slice *slice = &cursor->slices[index];
    if (cursor->selections != NULL)
        return bitmap_next(cursor->selections[index].bits, number, slice->extent);
    while (number < slice->extent && !slice_is_live(slice, number))
        number++;
    return number;
}

/* Moves the item to that record. Its key is absent at the end. */
static int settle(const struct cursor *cursor, struct cursor_item *item, nidus_error *err)
{
    const struct slice *slice = &cursor->slices[item->slice];
    item->number = next_wanted(cursor, item->slice, item->number);
    struct record record = {0};
    int rc = NIDUS_OK;
    if (item->number < slice->extent)
        rc = slice_read(slice, item->number, 0, &record, err);
    set_key(item, record.key);
    return rc;
}

static int first_after(const struct slice *slice, nidus_bytes after, uint32_t *out,
                       nidus_error *err)
{
    *out = 0;
    for (uint32_t end = slice->extent; after.data != NULL && *out < end;) {
        const uint32_t middle = *out + (end - *out) / 2;
        struct record record;
        const int rc = slice_read(slice, middle, 0, &record, err);
        if (rc != NIDUS_OK)
            return rc;
        if (bytes_compare(record.key, after) <= 0)
            *out = middle + 1;
        else
            end = middle;
    }
    return NIDUS_OK;
}

static int add_part(struct cursor *cursor, uint32_t index, nidus_bytes after, nidus_error *err)
{
    struct cursor_item item = {.slice = index};
    int rc = first_after(&cursor->slices[index], after, &item.number, err);
    if (rc == NIDUS_OK)
        rc = settle(cursor, &item, err);
    if (rc == NIDUS_OK && item.key.data != NULL)
        cursor->heap[cursor->count++] = item;
    return rc;
}

static void add_tail(struct cursor *cursor, uint32_t index, nidus_bytes after)
{
    const struct slice *slice = &cursor->slices[index];
    for (uint32_t number = 0; (number = next_wanted(cursor, index, number)) < slice->extent;
         number++) {
        const nidus_bytes key = record_decode(tail_at(slice->tail, number)).key;
        struct cursor_item item = {.slice = index, .number = number};
        set_key(&item, key);
        if (bytes_compare(key, after) > 0)
            cursor->heap[cursor->count++] = item;
    }
}

int cursor_open(struct cursor *cursor, const struct slice *slices, size_t slice_count,
                nidus_bytes after, nidus_error *err)
{
    return cursor_open_among(cursor, slices, NULL, slice_count, after, err);
}

int cursor_open_among(struct cursor *cursor, const struct slice *slices,
                      const struct selection *selections, size_t slice_count, nidus_bytes after,
                      nidus_error *err)
{
    size_t capacity = 0;
    for (size_t i = 0; i < slice_count; i++)
        capacity += slices[i].part != NULL ? 1 : slices[i].live_records;
    *cursor =
        (struct cursor){slices, selections, mem_alloc_array(capacity, sizeof *cursor->heap), 0};
    if (cursor->heap == NULL)
        return error_no_memory(err);

    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < slice_count; i++) {
        if (slices[i].part != NULL)
            rc = add_part(cursor, i, after, err);
        else
            add_tail(cursor, i, after);
    }
    for (size_t at = cursor->count / 2; at-- > 0;)
        sift_down(cursor, at);
    return rc;
}

int cursor_next(struct cursor *cursor, const struct slice **slice, uint32_t *number,
                nidus_error *err)
{
    *slice = NULL;
    if (cursor->count == 0)
        return NIDUS_OK;
    struct cursor_item *top = &cursor->heap[0];
    const struct slice *source = &cursor->slices[top->slice];
    *number = top->number++;

    if (source->part != NULL) {
        const int rc = settle(cursor, top, err);
        if (rc != NIDUS_OK)
            return rc;
    }
    if (source->part == NULL || top->key.data == NULL)
        *top = cursor->heap[--cursor->count];
    sift_down(cursor, 0);
    *slice = source;
    return NIDUS_OK;
}

void cursor_close(struct cursor *cursor)
{
    mem_free(cursor->heap);
    *cursor = (struct cursor){0};
}
