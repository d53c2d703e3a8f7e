#include "store/dead.h"

#include "base/mem.h"
#include "base/refs.h"

static void page_release(struct dead_page *page)
{
    if (page != NULL && refs_drop(&page->refs))
        mem_free(page);
}

struct dead_set *dead_retain(struct dead_set *set)
{
    if (set != NULL)
        refs_add(&set->refs);
    return set;
}

void dead_release(struct dead_set *set)
{
    if (set == NULL || !refs_drop(&set->refs))
        return;
    for (uint32_t i = 0; i < set->page_count; i++)
        page_release(set->pages[i]);
    mem_free(set);
}

static bool own_set(struct dead_set **set, uint32_t page_count)
{
    struct dead_set *old = *set;
    const uint32_t kept = old != NULL ? old->page_count : 0;
    if (old != NULL && kept >= page_count && refs_is_sole(&old->refs))
        return true;

    page_count = kept >= page_count ? kept : page_count + page_count / 4;
    struct dead_set *copy = mem_zalloc(sizeof *copy + page_count * sizeof copy->pages[0]);
    if (copy == NULL)
        return false;
    atomic_init(&copy->refs, 1);
    copy->page_count = page_count;
    for (uint32_t i = 0; i < kept; i++) {
        copy->pages[i] = old->pages[i];
        if (copy->pages[i] != NULL)
            refs_add(&copy->pages[i]->refs);
    }
    dead_release(old);
    *set = copy;
    return true;
}

/* Returns the word's address in a page that no other version shares, or NULL. */
static uint64_t *own_word(struct dead_set **set, uint32_t word)
{
    if (!own_set(set, word / DEAD_PAGE_WORDS + 1))
        return NULL;
    struct dead_page **page = &(*set)->pages[word / DEAD_PAGE_WORDS];
    if (*page == NULL || !refs_is_sole(&(*page)->refs)) {
        struct dead_page *copy = mem_zalloc(sizeof *copy);
        if (copy == NULL)
            return NULL;
        atomic_init(&copy->refs, 1);
        if (*page != NULL)
            memcpy(copy->words, (*page)->words, sizeof copy->words);
        page_release(*page);
        *page = copy;
    }
    return &(*page)->words[word % DEAD_PAGE_WORDS];
}

bool dead_add(struct dead_set **set, uint32_t record)
{
    uint64_t *word = own_word(set, record / 64);
    if (word != NULL)
        *word |= UINT64_C(1) << (record % 64);
    return word != NULL;
}

void dead_encode(const struct dead_set *set, struct buffer *out)
{
    const uint32_t words = set != NULL ? set->page_count * DEAD_PAGE_WORDS : 0;
    for (uint32_t first = 0; first < words; first++) {
        uint32_t end = first;
        while (dead_word(set, end) != 0)
            end++;
        if (end == first)
            continue;
        buffer_append_u32(out, end - first);
        buffer_append_u32(out, first);
        for (; first < end; first++)
            buffer_append_u64(out, dead_word(set, first));
    }
    buffer_append_u32(out, 0);
}

bool dead_decode(struct reader *reader, uint32_t records, struct dead_set **set, uint32_t *count)
{
    *count = 0;
    uint64_t lowest = 0;
    for (uint32_t left = reader_u32(reader); left > 0; left = reader_u32(reader)) {
        uint64_t at = reader_u32(reader);
        for (; left > 0; left--, at++) {
            const uint64_t bits = reader_u64(reader);
            if (bits == 0 || at < lowest || at * 64 + (63 - __builtin_clzll(bits)) >= records) {
                reader->failed = true;
                return true;
            }
            uint64_t *word = own_word(set, (uint32_t)at);
            if (word == NULL)
                return false;
            *word = bits;
            *count += (uint32_t)__builtin_popcountll(bits);
        }
        lowest = at;
    }
    return true;
}
