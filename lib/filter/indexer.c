#include "filter/indexer.h"

#include "base/hash.h"
#include "base/mem.h"
#include "filter/draft.h"

#include <stdlib.h>

enum {
    LONGEST_NAME = 255,
    MOST_NAMES = 1 << 14, /* in a chunk */
    LONGEST_LIST = 256,
    MOST_ELEMENTS = 4096,       /* of all a record's lists */
    MOST_DRAFT_BYTES = 32 << 20 /* a chunk ends early once its drafts pass this */
};

/* An index's allowance, for each byte of attributes and each record. */
enum { BYTES_FOR_A_BYTE = 3, BYTES_FOR_A_RECORD = 16 };

struct named_draft {
    struct draft draft;
    uint32_t column; /* its offset, once it is written */
    uint32_t name_size;
    uint8_t name[];
};

/* What is known of the chunk that is being gathered. */
struct gathering {
    uint32_t records;
    uint64_t draft_bytes;
    bool lacks_names;
    struct named_draft **slots; /* a hash table, at most half full */
    size_t slot_count;
    size_t name_count;
};

struct indexer {
    uint32_t chunk_records;
    uint64_t seed;
    indexer_sink_fn sink;
    void *context;
    bool failed;
    uint64_t allowance; /* what the records so far have earned, and their chunks have not used */
    struct gathering chunk;
    uint32_t elements_left; /* for this record */
    uint8_t name[LONGEST_NAME + 1];
};

uint64_t indexer_most_bytes(uint64_t records, uint64_t attrs_bytes)
{
    return attrs_bytes * BYTES_FOR_A_BYTE + records * BYTES_FOR_A_RECORD;
}

/* ---- Names ---- */

static nidus_bytes name_of(const struct named_draft *named)
{
    return bytes_of(named->name, named->name_size);
}

static struct named_draft **slot_for(const struct indexer *indexer, nidus_bytes name)
{
    for (size_t at = hash_bytes(name.data, name.size, indexer->seed);; at++) {
        struct named_draft **slot = &indexer->chunk.slots[at & (indexer->chunk.slot_count - 1)];
        if (*slot == NULL || bytes_equal(name_of(*slot), name))
            return slot;
    }
}

static bool make_room_for_a_name(struct indexer *indexer)
{
    const struct gathering old = indexer->chunk;
    if (2 * old.name_count < old.slot_count || old.name_count == MOST_NAMES)
        return true;
    const size_t slot_count = max_u64(2 * old.slot_count, 64);
    struct named_draft **slots = mem_zalloc_array(slot_count, sizeof *slots);
    if (slots == NULL)
        return false;
    indexer->chunk.slots = slots;
    indexer->chunk.slot_count = slot_count;
    for (size_t i = 0; i < old.slot_count; i++) {
        if (old.slots[i] != NULL)
            *slot_for(indexer, name_of(old.slots[i])) = old.slots[i];
    }
    mem_free((void *)old.slots);
    return true;
}

/* Returns NULL for a name that gets no column. */
static struct draft *find_draft(struct indexer *indexer, nidus_bytes name)
{
    indexer->failed |= !make_room_for_a_name(indexer);
    if (indexer->failed)
        return NULL;
    struct named_draft **slot = slot_for(indexer, name);
    if (*slot != NULL)
        return &(*slot)->draft;
    if (indexer->chunk.name_count == MOST_NAMES)
        return NULL;

    *slot = mem_zalloc(sizeof **slot + name.size);
    indexer->failed = *slot == NULL;
    if (indexer->failed)
        return NULL;
    (*slot)->name_size = (uint32_t)name.size;
    bytes_copy((*slot)->name, name);
    indexer->chunk.name_count++;
    return &(*slot)->draft;
}

/* ---- Reading a record ---- */

static void add_list(struct indexer *indexer, struct draft *draft, uint32_t length,
                     struct value_cursor items)
{
    const uint32_t record = indexer->chunk.records;
    if (length > min_u64(LONGEST_LIST, indexer->elements_left)) {
        draft_add(draft, record, (struct term){.kind = TERM_UNREAD});
        return;
    }
    indexer->elements_left -= length;
    for (uint32_t i = 0; i < length; i++) {
        uint8_t room[TERM_NUMBER_BYTES];
        const struct term term = term_of(value_skip(&items), room);
        if (term.kind != TERM_OTHER)
            draft_add(draft, record, term);
    }
    if (draft->next_record <= record)
        draft_add(draft, record, (struct term){.kind = TERM_OTHER});
}

static void add_attribute(struct indexer *indexer, size_t name_size, struct value head,
                          struct value_cursor items)
{
    struct draft *draft =
        name_size <= LONGEST_NAME ? find_draft(indexer, bytes_of(indexer->name, name_size)) : NULL;
    indexer->chunk.lacks_names |= draft == NULL;
    if (draft == NULL || draft->next_record > indexer->chunk.records)
        return;

    const size_t before = draft->values.size;
    uint8_t room[TERM_NUMBER_BYTES];
    if (head.type == VALUE_LIST)
        add_list(indexer, draft, head.length, items);
    else
        draft_add(draft, indexer->chunk.records, term_of(head, room));
    indexer->chunk.draft_bytes += draft->values.size - before;
}

/* Puts the key after the first `prefix` bytes of the name if it fits, and returns the new size. */
static size_t extend_name(struct indexer *indexer, size_t prefix, struct value key)
{
    if (prefix + key.length <= LONGEST_NAME)
        bytes_copy(indexer->name + prefix, value_bytes(key));
    return prefix + key.length;
}

/* A map's own keys go before those of the maps inside it, and a record's first value for a name is
 * the one that stays: so an exact name wins, as it does in the evaluator. */
static void add_map(struct indexer *indexer, size_t prefix, uint32_t pairs,
                    struct value_cursor start)
{
    bool has_maps = false;
    struct value_cursor cursor = start;
    for (uint32_t i = 0; i < pairs; i++) {
        const struct value key = value_next(&cursor);
        const struct value head = value_next(&cursor);
        if (key.type != VALUE_STRING) {
            pairs = i;
            break;
        }
        add_attribute(indexer, extend_name(indexer, prefix, key), head, cursor);
        value_skip_items(&cursor, head);
        has_maps |= head.type == VALUE_MAP;
    }

    cursor = start;
    for (uint32_t i = 0; has_maps && i < pairs; i++) {
        const struct value key = value_next(&cursor);
        const struct value head = value_next(&cursor);
        const size_t size = extend_name(indexer, prefix, key);
        if (head.type == VALUE_MAP && size <= LONGEST_NAME &&
            memchr(key.data, '.', key.length) == NULL) {
            indexer->name[size] = '.';
            add_map(indexer, size + 1, head.length, cursor);
        }
        value_skip_items(&cursor, head);
    }
}

/* ---- Writing a chunk ---- */

static int by_name(const void *a, const void *b)
{
    return bytes_compare(name_of(*(struct named_draft *const *)a),
                         name_of(*(struct named_draft *const *)b));
}

/* The names that most records have come first, and among those the cheapest. */
static int by_worth(const void *a, const void *b)
{
    const struct draft *first = &(*(struct named_draft *const *)a)->draft;
    const struct draft *second = &(*(struct named_draft *const *)b)->draft;
    if (first->record_count != second->record_count)
        return first->record_count > second->record_count ? -1 : 1;
    if (first->values.size != second->values.size)
        return first->values.size < second->values.size ? -1 : 1;
    return by_name(a, b);
}

/* Moves the drafts that were written to the front of the slots, and returns how many they are. */
static size_t write_columns(struct gathering *chunk, uint64_t most, struct buffer *out)
{
    struct named_draft **drafts = chunk->slots;
    size_t count = 0;
    for (size_t i = 0; i < chunk->slot_count; i++) {
        struct named_draft *named = drafts[i];
        drafts[i] = NULL;
        if (named != NULL)
            drafts[count++] = named;
    }
    if (count > 1)
        qsort((void *)drafts, count, sizeof *drafts, by_worth);

    size_t names_size = sizeof(struct dictionary_entry) + sizeof(uint64_t);
    size_t written = 0;
    for (size_t i = 0; i < count; i++) {
        struct named_draft *named = drafts[i];
        const size_t name_size = sizeof(struct dictionary_entry) + named->name_size;
        named->column = (uint32_t)out->size;
        draft_write(&named->draft, chunk->records, out);
        buffer_free(&named->draft.values);
        if (out->size + names_size + name_size > most) {
            out->size = named->column;
            continue;
        }
        names_size += name_size;
        drafts[i] = drafts[written];
        drafts[written++] = named;
    }
    return written;
}

static void write_names(struct named_draft **drafts, size_t count, struct buffer *out)
{
    if (count > 1)
        qsort((void *)drafts, count, sizeof *drafts, by_name);
    struct dictionary_entry entry = {.text = (uint32_t)(out->size + (count + 1) * sizeof entry)};
    for (size_t i = 0; i < count; i++) {
        entry.target = drafts[i]->column;
        buffer_append(out, &entry, sizeof entry);
        entry.text += drafts[i]->name_size;
    }
    entry.target = 0;
    buffer_append(out, &entry, sizeof entry);
    for (size_t i = 0; i < count; i++)
        buffer_append(out, drafts[i]->name, drafts[i]->name_size);
}

static void forget_chunk(struct gathering *chunk)
{
    for (size_t i = 0; i < chunk->slot_count; i++) {
        if (chunk->slots[i] != NULL)
            buffer_free(&chunk->slots[i]->draft.values);
        mem_free(chunk->slots[i]);
    }
    mem_free((void *)chunk->slots);
    *chunk = (struct gathering){0};
}

static void write_chunk(struct indexer *indexer)
{
    struct gathering *chunk = &indexer->chunk;
    struct buffer out = {.failed = indexer->failed};
    struct chunk_header header = {.records = chunk->records};
    buffer_append(&out, &header, sizeof header);
    header.name_count = (uint32_t)write_columns(chunk, indexer->allowance, &out);
    header.complete = !chunk->lacks_names && header.name_count == chunk->name_count;
    header.names = (uint32_t)out.size;
    write_names(chunk->slots, header.name_count, &out);
    buffer_align(&out, sizeof(uint64_t));
    header.size = (uint32_t)out.size;

    indexer->allowance -= min_u64(out.size, indexer->allowance);
    indexer->failed = out.failed;
    if (!out.failed) {
        memcpy(out.data, &header, sizeof header);
        indexer->sink(indexer->context, buffer_bytes(&out));
    }
    buffer_free(&out);
    forget_chunk(chunk);
}

/* ---- The indexer ---- */

struct indexer *indexer_new(uint32_t chunk_records, uint64_t seed, indexer_sink_fn sink,
                            void *context)
{
    struct indexer *indexer = mem_alloc(sizeof *indexer);
    if (indexer != NULL)
        *indexer = (struct indexer){chunk_records, seed, sink, .context = context};
    return indexer;
}

void indexer_free(struct indexer *indexer)
{
    if (indexer != NULL)
        forget_chunk(&indexer->chunk);
    mem_free(indexer);
}

void indexer_add(struct indexer *indexer, nidus_bytes attrs)
{
    struct gathering *chunk = &indexer->chunk;
    struct value_cursor cursor = value_cursor_of(attrs);
    const struct value map = value_next(&cursor);
    indexer->elements_left = MOST_ELEMENTS;
    if (map.type == VALUE_MAP)
        add_map(indexer, 0, map.length, cursor);
    /* A byte for each record is kept back, for the header of a last chunk that is tiny. */
    indexer->allowance += indexer_most_bytes(1, attrs.size) - 1;
    chunk->records++;
    if (chunk->records == indexer->chunk_records ||
        (chunk->records % 64 == 0 && chunk->draft_bytes > MOST_DRAFT_BYTES))
        write_chunk(indexer);
}

int indexer_finish(struct indexer *indexer, nidus_error *err)
{
    if (indexer->chunk.records > 0)
        write_chunk(indexer);
    return indexer->failed ? error_no_memory(err) : NIDUS_OK;
}
