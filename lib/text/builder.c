#include "text/builder.h"

#include "base/mem.h"
#include "text/inverter.h"

#include <stdlib.h>

struct text_builder {
    struct text_head head;
    uint32_t *lengths;
    struct inverter inverter;
};

struct sorted_term {
    uint64_t prefix;
    uint32_t number;
};

/* The dictionary and its pages, while the postings are written. */
struct dictionary {
    struct buffer terms;
    struct term_page *pages;
    nidus_bytes last;
    size_t count;
};

int text_builder_new(const struct language *language, uint32_t documents, uint64_t text_bytes,
                     uint64_t seed, struct text_builder **out, nidus_error *err)
{
    struct text_builder *builder = *out = mem_zalloc(sizeof *builder);
    if (builder == NULL)
        return error_no_memory(err);
    builder->head = (struct text_head){.fingerprint = analyzer_fingerprint(language),
                                       .language = *language,
                                       .documents = documents};
    builder->lengths = mem_zalloc_array(documents, sizeof *builder->lengths);
    if (builder->lengths == NULL)
        return error_no_memory(err);
    return inverter_open(&builder->inverter, language, text_bytes, seed, err);
}

void text_builder_add(struct text_builder *builder, uint32_t document, nidus_bytes text)
{
    const uint32_t length = inverter_add(&builder->inverter, document, text);
    builder->lengths[document] = length;
    builder->head.total_length += length;
    builder->head.with_words += length > 0;
}

void text_builder_free(struct text_builder *builder)
{
    if (builder == NULL)
        return;
    inverter_close(&builder->inverter);
    mem_free(builder->lengths);
    mem_free(builder);
}

static void write_lengths(struct text_builder *builder, struct buffer *out)
{
    struct text_head *head = &builder->head;
    uint32_t any = 1;
    for (uint32_t i = 0; i < head->documents; i++)
        any |= builder->lengths[i];
    head->length_bytes = (uint32_t)divide_up(32 - (uint32_t)__builtin_clz(any), 8);
    uint8_t *at = buffer_extend(out, (size_t)head->documents * head->length_bytes);
    for (uint32_t i = 0; at != NULL && i < head->documents; i++)
        for (uint32_t byte = 0; byte < head->length_bytes; byte++)
            *at++ = (uint8_t)(builder->lengths[i] >> 8 * byte);
}

static int by_term(const void *a, const void *b, void *lexicon)
{
    const struct sorted_term *first = a;
    const struct sorted_term *second = b;
    if (first->prefix != second->prefix)
        return first->prefix < second->prefix ? -1 : 1;
    return bytes_compare(lexicon_term(lexicon, first->number),
                         lexicon_term(lexicon, second->number));
}

static void add_entry(struct dictionary *dictionary, nidus_bytes term, struct posting_list list)
{
    const uint8_t *bytes = term.data;
    size_t shared = 0;
    if (dictionary->count % TERMS_PER_PAGE == 0)
        dictionary->pages[dictionary->count / TERMS_PER_PAGE] =
            (struct term_page){term_prefix(term), dictionary->terms.size, list.offset};
    else
        while (shared < dictionary->last.size &&
               bytes[shared] == ((const uint8_t *)dictionary->last.data)[shared])
            shared++;

    uint8_t entry[2 + TERM_MOST_BYTES + 2 * VARINT_MOST_BYTES] = {(uint8_t)shared,
                                                                  (uint8_t)(term.size - shared)};
    uint8_t *at = bytes_copy(entry + 2, bytes_of(bytes + shared, term.size - shared));
    at = varint_write(varint_write(at, list.count), list.size);
    buffer_append(&dictionary->terms, entry, (size_t)(at - entry));
    dictionary->last = term;
    dictionary->count++;
}

static void write_terms(struct text_builder *builder, struct sorted_term *sorted,
                        struct dictionary *dictionary, struct buffer *out)
{
    struct lexicon *lexicon = &builder->inverter.lexicon;
    for (uint32_t i = 0; i < lexicon->count; i++)
        sorted[i] = (struct sorted_term){term_prefix(lexicon_term(lexicon, i)), i};
    qsort_r(sorted, lexicon->count, sizeof *sorted, by_term, lexicon);

    struct posting_writer writer = {
        .out = out, .lengths = builder->lengths, .documents = builder->head.documents};
    for (uint32_t i = 0; i < lexicon->count && !out->failed; i++) {
        struct posting_list list = {.offset = out->size};
        list.count = inverter_write(&builder->inverter, sorted[i].number, &writer);
        list.size = out->size - list.offset;
        add_entry(dictionary, lexicon_term(lexicon, sorted[i].number), list);
    }

    for (uint32_t i = 0; i < builder->head.page_count; i++)
        dictionary->pages[i].terms += out->size;
    buffer_append(out, dictionary->terms.data, dictionary->terms.size);
    builder->head.pages = out->size;
    buffer_append(out, dictionary->pages, builder->head.page_count * sizeof *dictionary->pages);
    buffer_append(out, (uint8_t[TEXT_PADDING]){0}, TEXT_PADDING);
}

int text_builder_finish(struct text_builder *builder, struct buffer *out, nidus_error *err)
{
    struct text_head *head = &builder->head;
    const uint32_t count = builder->inverter.lexicon.count;
    head->page_count = (uint32_t)divide_up(count, TERMS_PER_PAGE);
    struct sorted_term *sorted = mem_alloc_array(count, sizeof *sorted);
    struct dictionary dictionary = {
        .pages = mem_zalloc_array(head->page_count, sizeof *dictionary.pages)};
    bool done = sorted != NULL && dictionary.pages != NULL && !builder->inverter.failed;
    if (done) {
        buffer_extend(out, sizeof *head);
        write_lengths(builder, out);
        write_terms(builder, sorted, &dictionary, out);
        done = !out->failed && !dictionary.terms.failed;
    }
    if (done)
        memcpy(out->data, head, sizeof *head);
    buffer_free(&dictionary.terms);
    mem_free(dictionary.pages);
    mem_free(sorted);
    return done ? NIDUS_OK : error_no_memory(err);
}
