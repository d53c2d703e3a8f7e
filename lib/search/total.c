#include "search/total.h"

#include "base/halt.h"
#include "base/mem.h"
#include "filter/bitmap.h"
#include "store/match.h"
#include "store/slice_text.h"
#include "text/postings.h"

static int mark_term(const struct text_piece *piece, nidus_bytes term, uint32_t extent,
                     uint64_t *bits, nidus_error *err)
{
    struct posting_list list;
    struct postings postings;
    if (halt_is_due())
        return halt_check(err);
    int rc = text_index_find(&piece->index, term, &list, err);
    if (rc != NIDUS_OK || list.count == 0)
        return rc;
    rc = postings_open(&piece->index, list, &postings, err);
    while (rc == NIDUS_OK && postings_decode_next(&postings))
        for (uint32_t i = 0;
             i < postings.count && piece->first + postings.decoded.numbers[i] < extent; i++)
            bitmap_add(bits, piece->first + postings.decoded.numbers[i]);
    return rc != NIDUS_OK ? rc : postings_check(&postings, err);
}

static int mark_words(const struct slice *slice, const struct words *words, uint64_t *bits,
                      nidus_error *err)
{
    struct text_pieces pieces;
    int rc = slice_text_take(slice, &words->recipe, &pieces, err);
    for (size_t i = 0; i < pieces.count; i++)
        for (uint32_t term = 0; rc == NIDUS_OK && term < words->terms.count; term++)
            rc = mark_term(pieces.each[i], lexicon_term(&words->terms, term), slice->extent, bits,
                           err);
    text_pieces_release(&pieces);
    return rc;
}

static int mark_vectors(const struct slice *slice, const uint64_t *among, uint64_t *bits,
                        nidus_error *err)
{
    int rc = NIDUS_OK;
    for (uint32_t at = 0;
         rc == NIDUS_OK && (at = bitmap_next(among, at, slice->extent)) < slice->extent; at++) {
        struct record record;
        rc = slice_read(slice, at, 0, &record, err);
        if (rc == NIDUS_OK && record.vector.size > 0)
            bitmap_add(bits, at);
    }
    return rc;
}

static int count_in_slice(const struct slice *slice, const struct words *words,
                          const struct leg *leg, nidus_error *err)
{
    const size_t word_count = bitmap_words(slice->extent);
    uint64_t *bits = mem_zalloc_array(word_count, sizeof *bits);
    if (bits == NULL)
        return error_no_memory(err);
    struct selection selection = {0};
    int rc = match_exactly(leg->filter, slice, &selection, err);
    if (rc == NIDUS_OK)
        rc = mark_words(slice, words, bits, err);
    if (rc == NIDUS_OK && leg->query->vector.bytes.data != NULL)
        rc = mark_vectors(slice, selection.bits, bits, err);
    if (rc == NIDUS_OK) {
        bitmap_apply(bits, BITMAP_AND, selection.bits, word_count);
        leg->result->total += bitmap_count(bits, word_count);
    }
    selection_free(&selection);
    mem_free(bits);
    return rc;
}

int total_count(const struct scope *scope, const struct words *words, const struct leg *leg,
                nidus_error *err)
{
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < scope->count; i++) {
        const struct collection *collection = scope->collections[i];
        uint64_t count = 0;
        if (words == NULL)
            rc = match_count(leg->filter, collection, true, &count, err);
        leg->result->total += count;
        for (size_t j = 0; rc == NIDUS_OK && words != NULL && j < collection->slice_count; j++)
            if (collection->slices[j].live_records > 0)
                rc = count_in_slice(&collection->slices[j], words, leg, err);
    }
    return rc;
}
