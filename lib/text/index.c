#include "text/index.h"

int text_index_peek(const struct region *region, uint64_t *fingerprint, struct language *language,
                    nidus_error *err)
{
    const int rc = region_check(region, 0, sizeof *fingerprint + sizeof *language, err);
    if (rc != NIDUS_OK)
        return rc;
    *fingerprint = load_u64(region->bytes);
    memcpy(language, region->bytes + sizeof *fingerprint, sizeof *language);
    return NIDUS_OK;
}

int text_index_open(const struct kernels *kernels, const struct region *region, uint32_t documents,
                    struct text_index *out, nidus_error *err)
{
    struct text_head *head = &out->head;
    const int rc = region_check(region, 0, sizeof *head, err);
    if (rc != NIDUS_OK)
        return rc;
    memcpy(head, region->bytes, sizeof *head);
    const uint64_t lengths = (uint64_t)documents * head->length_bytes;
    const uint64_t pages = (uint64_t)head->page_count * sizeof(struct term_page);
    if (head->documents != documents || head->with_words > documents || head->length_bytes == 0 ||
        head->length_bytes > sizeof(uint32_t) || head->pages < sizeof *head + lengths ||
        head->pages > region->length || region->length - head->pages != pages + TEXT_PADDING)
        return region_malformed(region, "a text index's head makes no sense", err);

    out->kernels = kernels;
    out->region = region;
    out->lengths = region->bytes + sizeof *head;
    out->length_mask = UINT32_MAX >> 8 * (sizeof(uint32_t) - head->length_bytes);
    const int pages_rc = region_check(region, head->pages, pages, err);
    return pages_rc != NIDUS_OK ? pages_rc : region_check(region, sizeof *head, lengths, err);
}

static struct term_page page_at(const struct text_index *index, size_t number)
{
    struct term_page page;
    memcpy(&page, index->region->bytes + index->head.pages + number * sizeof page, sizeof page);
    return page;
}

/* Gives the page's part of the dictionary. */
static int read_page(const struct text_index *index, size_t number, struct reader *out,
                     nidus_error *err)
{
    const uint64_t start = page_at(index, number).terms;
    const uint64_t end =
        number + 1 < index->head.page_count ? page_at(index, number + 1).terms : index->head.pages;
    const int rc = region_check(index->region, start, end - start, err);
    *out = reader_of(bytes_of(index->region->bytes + (rc == NIDUS_OK ? start : 0),
                              rc == NIDUS_OK ? end - start : 0));
    return rc;
}

static int starts_after(const struct text_index *index, size_t number, nidus_bytes term,
                        uint64_t prefix, bool *after, nidus_error *err)
{
    const uint64_t its_prefix = page_at(index, number).prefix;
    *after = its_prefix > prefix;
    if (its_prefix != prefix)
        return NIDUS_OK;
    struct reader page;
    const int rc = read_page(index, number, &page, err);
    const uint8_t *sizes = reader_bytes(&page, 2).data;
    const nidus_bytes first = reader_bytes(&page, sizes != NULL ? sizes[1] : 0);
    *after = first.data != NULL && bytes_compare(first, term) > 0;
    return rc;
}

/* `matched` is how much of the term the last entry had. An entry that shares more than that with
 * the last is still before the term, and one that shares less is past it. */
static void find_in_page(struct reader page, uint64_t offset, nidus_bytes term,
                         struct posting_list *out)
{
    const uint8_t *wanted = term.data;
    const uint8_t *end = page.at + page.left;
    size_t matched = 0;
    for (const uint8_t *at = page.at; end - at > 2 && end - at - 2 > at[1] && at[0] >= matched;) {
        const size_t shared = at[0];
        const size_t size = shared + at[1];
        const uint8_t *rest = at + 2;
        at = rest + (size - shared);
        const uint64_t count = varint_read(&at, end);
        const uint64_t bytes = varint_read(&at, end);
        if (shared == matched) {
            while (matched < size && matched < term.size &&
                   rest[matched - shared] == wanted[matched])
                matched++;
            if (matched == size && size == term.size) {
                *out = (struct posting_list){offset, bytes, (uint32_t)min_u64(count, UINT32_MAX)};
                return;
            }
        }
        offset += bytes;
    }
}

int text_index_find(const struct text_index *index, nidus_bytes term, struct posting_list *out,
                    nidus_error *err)
{
    *out = (struct posting_list){0};
    if (index->head.page_count == 0)
        return NIDUS_OK;
    const uint64_t prefix = term_prefix(term);
    size_t number = 0;
    int rc = NIDUS_OK;
    for (size_t span = index->head.page_count; rc == NIDUS_OK && span > 1; span -= span / 2) {
        bool after = false;
        rc = starts_after(index, number + span / 2, term, prefix, &after, err);
        number += span / 2 & ((size_t)after - 1);
    }
    struct reader page;
    if (rc == NIDUS_OK)
        rc = read_page(index, number, &page, err);
    if (rc != NIDUS_OK)
        return rc;
    find_in_page(page, page_at(index, number).postings, term, out);
    if (out->count > index->head.documents || out->offset > index->head.pages ||
        out->size > index->head.pages - out->offset)
        return region_malformed(index->region, "a term's postings lie outside the index", err);
    return NIDUS_OK;
}
