#include "filter/column.h"

#include "filter/bitmap.h"

/* ---- Bytes ---- */

static void malformed(struct chunk *chunk)
{
    if (chunk->rc == NIDUS_OK)
        chunk->rc = region_malformed(chunk->index, "an attribute index makes no sense", chunk->err);
}

/* Gives absent bytes after a failure. */
static inline nidus_bytes fetch(struct chunk *chunk, uint64_t start, uint64_t end)
{
    if (chunk->rc == NIDUS_OK)
        chunk->rc = region_check(chunk->index, chunk->start + start, end - start, chunk->err);
    if (chunk->rc != NIDUS_OK)
        return bytes_of(NULL, 0);
    return bytes_of(chunk->index->bytes + chunk->start + start, end - start);
}

static inline void copy_out(struct chunk *chunk, uint64_t offset, void *to, size_t size)
{
    const nidus_bytes bytes = fetch(chunk, offset, offset + size);
    if (bytes.data != NULL)
        memcpy(to, bytes.data, size);
    else
        memset(to, 0, size);
}

bool chunk_next(struct chunk *chunk, uint32_t records)
{
    chunk->start += chunk->header.size;
    chunk->first_record += chunk->header.records;
    if (chunk->first_record == records)
        return false;
    copy_out(chunk, 0, &chunk->header, sizeof chunk->header);
    const uint32_t left = records - chunk->first_record;
    const uint32_t own = chunk->header.records;
    if (own == 0 || own > left || (own < left && own % 64 != 0))
        malformed(chunk);
    return chunk->rc == NIDUS_OK;
}

/* ---- Dictionaries ---- */

static uint32_t target_at(struct chunk *chunk, uint64_t dictionary, uint32_t position)
{
    struct dictionary_entry entry;
    copy_out(chunk, dictionary + position * sizeof entry, &entry, sizeof entry);
    return entry.target;
}

static inline nidus_bytes text_at(struct chunk *chunk, uint64_t dictionary, uint32_t position)
{
    struct dictionary_entry pair[2];
    copy_out(chunk, dictionary + position * sizeof pair[0], pair, sizeof pair);
    return fetch(chunk, pair[0].text, pair[1].text);
}

static uint32_t search(struct chunk *chunk, uint64_t dictionary, struct term_range range,
                       nidus_bytes sought, enum edge edge)
{
    while (range.first < range.end) {
        const uint32_t middle = range.first + (range.end - range.first) / 2;
        if (edge_is_past(edge, sought, text_at(chunk, dictionary, middle)))
            range.first = middle + 1;
        else
            range.end = middle;
    }
    return range.first;
}

bool column_find(struct chunk *chunk, nidus_bytes name, struct column *out)
{
    const struct chunk_header *header = &chunk->header;
    const struct term_range names = {0, header->name_count};
    const uint32_t position = search(chunk, header->names, names, name, EDGE_BEFORE);
    *out = (struct column){.chunk = chunk};
    if (position == names.end || !bytes_equal(text_at(chunk, header->names, position), name))
        return header->complete;

    const uint64_t start = target_at(chunk, header->names, position);
    copy_out(chunk, start, &out->header, sizeof out->header);
    out->terms = start + sizeof out->header;
    out->marks = target_at(chunk, out->terms, out->header.kind_ends[TERM_KINDS - 1]);
    return true;
}

uint32_t column_search(const struct column *column, struct term_range range, nidus_bytes sought,
                       enum edge edge)
{
    return search(column->chunk, column->terms, range, sought, edge);
}

nidus_bytes column_term(const struct column *column, uint32_t term)
{
    return text_at(column->chunk, column->terms, term);
}

/* ---- Records ---- */

static uint32_t postings_of(const struct column *column, uint32_t term)
{
    return target_at(column->chunk, column->terms, term);
}

/* Toggles the records of the terms between two, or adds them if a record may have several. */
static void apply_postings(const struct column *column, uint32_t from, uint32_t to, uint64_t *bits)
{
    const nidus_bytes postings =
        fetch(column->chunk, postings_of(column, from), postings_of(column, to));
    const uint8_t *bytes = postings.data;
    const uint32_t records = column->chunk->header.records;
    const bool single = column->header.single;
    for (size_t i = 0; i < postings.size / sizeof(uint32_t); i++) {
        const uint32_t record = load_u32(bytes + i * sizeof record);
        if (record >= records) {
            malformed(column->chunk);
            return;
        }
        if (single)
            bits[record / 64] ^= UINT64_C(1) << (record % 64);
        else
            bitmap_add(bits, record);
    }
}

static struct column_mark mark_at(const struct column *column, uint32_t position)
{
    struct column_mark mark;
    copy_out(column->chunk, column->marks + position * sizeof mark, &mark, sizeof mark);
    return mark;
}

static void apply_mark(const struct column *column, struct column_mark mark, uint64_t *bits)
{
    const size_t words = bitmap_words(column->chunk->header.records);
    const nidus_bytes bitmap =
        fetch(column->chunk, mark.bitmap, mark.bitmap + words * sizeof *bits);
    if (bitmap.data != NULL)
        bitmap_apply(bits, column->header.single ? BITMAP_XOR : BITMAP_OR, bitmap.data, words);
}

/* How many marks' spans lie wholly before the term. */
static uint32_t marks_before(const struct column *column, uint32_t term)
{
    uint32_t count = 0;
    for (uint32_t end = column->header.mark_count; count < end;) {
        const uint32_t middle = count + (end - count) / 2;
        if (mark_at(column, middle).end <= term)
            count = middle + 1;
        else
            end = middle;
    }
    return count;
}

/* The mark from which the fewest postings lead to the term. One whose end is 0 stands for none. */
static struct column_mark nearest_mark(const struct column *column, uint32_t term, uint32_t before)
{
    const struct column_mark below =
        before == 0 ? (struct column_mark){0} : mark_at(column, before - 1);
    if (before == column->header.mark_count)
        return below;
    const struct column_mark above = mark_at(column, before);
    const uint32_t here = postings_of(column, term);
    const uint32_t end = postings_of(column, above.end);
    const bool ends_with_frequent_term = postings_of(column, above.end - 1) == end;
    return ends_with_frequent_term || here - postings_of(column, below.end) <= end - here ? below
                                                                                          : above;
}

/* Toggles the records of every term before this one. */
static void toggle_up_to(const struct column *column, uint32_t term, struct column_mark mark,
                         uint64_t *bits)
{
    if (mark.end > 0)
        apply_mark(column, mark, bits);
    apply_postings(column, min_u64(term, mark.end), max_u64(term, mark.end), bits);
}

static void add_by_difference(const struct column *column, struct term_range range, uint64_t *bits)
{
    const uint32_t before_first = marks_before(column, range.first);
    const uint32_t before_end = marks_before(column, range.end);
    const struct column_mark low = nearest_mark(column, range.first, before_first);
    const struct column_mark high = nearest_mark(column, range.end, before_end);
    if (before_first == before_end || low.end == high.end) {
        apply_postings(column, range.first, range.end, bits);
        return;
    }
    toggle_up_to(column, range.first, low, bits);
    toggle_up_to(column, range.end, high, bits);
}

static void add_by_union(const struct column *column, struct term_range range, uint64_t *bits)
{
    const uint32_t end = marks_before(column, range.end);
    for (uint32_t i = marks_before(column, range.first); i < end && column->chunk->rc == NIDUS_OK;
         i++) {
        const struct column_mark mark = mark_at(column, i);
        if (mark.first < range.first)
            continue;
        apply_postings(column, range.first, mark.first, bits);
        apply_mark(column, mark, bits);
        range.first = mark.end;
    }
    apply_postings(column, range.first, range.end, bits);
}

void column_add(const struct column *column, struct term_range range, uint64_t *bits)
{
    if (range.first >= range.end)
        return;
    if (range.end - range.first == 1 &&
        postings_of(column, range.first) != postings_of(column, range.end))
        apply_postings(column, range.first, range.end, bits);
    else if (column->header.single)
        add_by_difference(column, range, bits);
    else
        add_by_union(column, range, bits);
}
