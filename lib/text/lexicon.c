#include "text/lexicon.h"

#include "base/hash.h"
#include "base/mem.h"

enum { FIRST_SLOTS = 64 };

static uint64_t tag_of(const struct lexicon *lexicon, nidus_bytes term)
{
    return hash_bytes(term.data, term.size, lexicon->seed) >> 32;
}

/* Gives the term's slot, or the free one where it belongs. */
static uint64_t *probe(const struct lexicon *lexicon, nidus_bytes term, uint64_t tag)
{
    for (size_t at = tag;; at++) {
        uint64_t *slot = &lexicon->slots[at & (lexicon->slot_count - 1)];
        if (*slot == 0 ||
            (*slot >> 32 == tag && bytes_equal(lexicon_term(lexicon, (uint32_t)*slot - 1), term)))
            return slot;
    }
}

static bool grow_slots(struct lexicon *lexicon)
{
    const size_t count = max_u64(2 * lexicon->slot_count, FIRST_SLOTS);
    uint64_t *slots = mem_zalloc_array(count, sizeof *slots);
    if (slots == NULL)
        return false;
    for (size_t i = 0; i < lexicon->slot_count; i++) {
        if (lexicon->slots[i] == 0)
            continue;
        size_t at = lexicon->slots[i] >> 32;
        while (slots[at & (count - 1)] != 0)
            at++;
        slots[at & (count - 1)] = lexicon->slots[i];
    }
    mem_free(lexicon->slots);
    lexicon->slots = slots;
    lexicon->slot_count = count;
    return true;
}

uint32_t lexicon_add(struct lexicon *lexicon, nidus_bytes term)
{
    if (lexicon->count >= lexicon->slot_count / 2 &&
        (lexicon->count > INT32_MAX || !grow_slots(lexicon)))
        return NO_TERM;
    const uint64_t tag = tag_of(lexicon, term);
    uint64_t *slot = probe(lexicon, term, tag);
    if (*slot == 0) {
        buffer_append(&lexicon->bytes, term.data, term.size);
        if (lexicon->bytes.failed || !mem_grow(&lexicon->ends, &lexicon->end_capacity,
                                               lexicon->count + 1, sizeof *lexicon->ends))
            return NO_TERM;
        lexicon->ends[lexicon->count++] = lexicon->bytes.size;
        *slot = tag << 32 | lexicon->count;
    }
    return (uint32_t)*slot - 1;
}

uint32_t lexicon_find(const struct lexicon *lexicon, nidus_bytes term)
{
    return lexicon->count == 0 ? NO_TERM
                               : (uint32_t)*probe(lexicon, term, tag_of(lexicon, term)) - 1;
}

void lexicon_free(struct lexicon *lexicon)
{
    buffer_free(&lexicon->bytes);
    mem_free(lexicon->ends);
    mem_free(lexicon->slots);
}
