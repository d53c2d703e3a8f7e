#include "filter/draft.h"

#include "base/mem.h"
#include "filter/bitmap.h"
#include "filter/sort.h"

/* A mark comes after as many postings as take the room of its bitmap, and at least this many. */
enum { FEWEST_POSTINGS_FOR_A_MARK = 32 };

enum { RECORD_BYTES = sizeof(uint32_t) };

_Static_assert(1 + TERM_LONGEST_STRING <= UINT8_MAX, "a value's size must fit a byte");

void draft_add(struct draft *draft, uint32_t record, struct term term)
{
    uint8_t *value = buffer_extend(&draft->values, RECORD_BYTES + 2 + term.bytes.size);
    if (value == NULL)
        return;
    memcpy(value, &record, sizeof record);
    value[RECORD_BYTES] = (uint8_t)(1 + term.bytes.size);
    value[RECORD_BYTES + 1] = (uint8_t)term.kind;
    bytes_copy(value + RECORD_BYTES + 2, term.bytes);
    draft->value_count++;
    draft->record_count += draft->next_record != record + 1;
    draft->next_record = record + 1;
}

/* The pieces of a column, in which offsets count from the start of the piece that they point to. */
struct pieces {
    struct column_header header;
    struct buffer entries;
    struct buffer texts;
    struct buffer postings;
    struct buffer marks;
    struct buffer bitmaps;

    uint32_t terms;
    size_t words;
    uint32_t spacing; /* of marks, in postings */
    uint64_t *span;   /* the records of the next mark so far */
    uint32_t span_first;
    uint32_t span_postings;
};

static void start_span(struct pieces *pieces)
{
    pieces->span_postings = 0;
    if (pieces->header.single)
        return;
    pieces->span_first = pieces->terms;
    memset(pieces->span, 0, pieces->words * sizeof *pieces->span);
}

static void add_mark(struct pieces *pieces)
{
    const struct column_mark mark = {pieces->span_first, pieces->terms,
                                     (uint32_t)pieces->bitmaps.size};
    buffer_append(&pieces->marks, &mark, sizeof mark);
    buffer_append(&pieces->bitmaps, pieces->span, pieces->words * sizeof *pieces->span);
    pieces->header.mark_count++;
    start_span(pieces);
}

static void add_entry(struct pieces *pieces)
{
    const struct dictionary_entry entry = {(uint32_t)pieces->texts.size,
                                           (uint32_t)pieces->postings.size};
    buffer_append(&pieces->entries, &entry, sizeof entry);
}

/* Takes all the values that have one term. */
static void add_term(struct pieces *pieces, const uint8_t *values, const struct sort_item *items,
                     uint32_t count)
{
    const uint8_t *sized = values + items->offset;
    add_entry(pieces);
    buffer_append(&pieces->texts, sized + 2, sized[0] - 1);

    const bool frequent = count >= pieces->spacing;
    if (frequent)
        start_span(pieces);
    for (uint32_t i = 0; i < count; i++) {
        bitmap_add(pieces->span, items[i].tag);
        if (!frequent)
            buffer_append_u32(&pieces->postings, items[i].tag);
    }
    pieces->terms++;
    for (int kind = sized[1]; kind < TERM_KINDS; kind++)
        pieces->header.kind_ends[kind] = pieces->terms;
    pieces->span_postings += count;
    if (pieces->span_postings >= pieces->spacing)
        add_mark(pieces);
}

static void add_terms(struct pieces *pieces, const struct draft *draft, struct sort_item *items)
{
    const uint8_t *values = draft->values.data;
    const uint32_t count = draft->value_count;
    for (uint32_t i = 0, at = RECORD_BYTES; i < count; i++) {
        items[i] = (struct sort_item){.offset = at, .tag = load_u32(values + at - RECORD_BYTES)};
        at += 1 + values[at] + RECORD_BYTES;
    }
    sort_strings(values, items, items + count, count);
    for (uint32_t first = 0, end = 1; first < count; first = end++) {
        while (end < count && items[end].key == SORT_REPEAT)
            end++;
        add_term(pieces, values, items + first, end - first);
    }
    add_entry(pieces);
}

static void append_piece(struct buffer *chunk, struct buffer *piece)
{
    buffer_append(chunk, piece->data, piece->size);
    buffer_free(piece);
}

/* Makes the offsets count from the chunk's start, for a column that will start at `start`. */
static void place_pieces(struct pieces *pieces, size_t start)
{
    const size_t texts = start + sizeof pieces->header + pieces->entries.size;
    const size_t postings = texts + pieces->texts.size;
    const size_t bitmaps =
        round_up(postings + pieces->postings.size + pieces->marks.size, sizeof(uint64_t));
    struct dictionary_entry *entries = (void *)pieces->entries.data;
    for (uint32_t i = 0; i <= pieces->terms; i++) {
        entries[i].text += texts;
        entries[i].target += postings;
    }
    struct column_mark *marks = (void *)pieces->marks.data;
    for (uint32_t i = 0; i < pieces->header.mark_count; i++)
        marks[i].bitmap += bitmaps;
}

void draft_write(const struct draft *draft, uint32_t records, struct buffer *chunk)
{
    struct pieces pieces = {
        .header.single = draft->value_count == draft->record_count,
        .words = bitmap_words(records),
        .spacing = (uint32_t)max_u64(records / (8 * RECORD_BYTES), FEWEST_POSTINGS_FOR_A_MARK),
        .span = mem_zalloc_array(bitmap_words(records), sizeof *pieces.span),
    };
    struct sort_item *items = mem_alloc_array(draft->value_count, 2 * sizeof *items);
    chunk->failed |= draft->values.failed || pieces.span == NULL || items == NULL;
    if (!chunk->failed)
        add_terms(&pieces, draft, items);
    mem_free(items);
    mem_free(pieces.span);

    chunk->failed |= pieces.entries.failed || pieces.texts.failed || pieces.postings.failed ||
                     pieces.marks.failed || pieces.bitmaps.failed;
    if (!chunk->failed)
        place_pieces(&pieces, chunk->size);
    buffer_append(chunk, &pieces.header, sizeof pieces.header);
    append_piece(chunk, &pieces.entries);
    append_piece(chunk, &pieces.texts);
    append_piece(chunk, &pieces.postings);
    append_piece(chunk, &pieces.marks);
    buffer_align(chunk, sizeof(uint64_t));
    append_piece(chunk, &pieces.bitmaps);
}
