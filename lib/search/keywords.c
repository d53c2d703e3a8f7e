#include "search/keywords.h"

#include "search/sources.h"
#include "store/match.h"
#include "store/slice_text.h"
#include "text/rank.h"
#include "vector/heap.h"

#include <stdlib.h>

enum {
    /* In a smaller slice, a filter is cheaper to try on the few records that would be hits. */
    FEWEST_SELECTED_RECORDS = 256,
    SCOUTED_SHARE = 12, /* of the postings, at most */
    MOST_SCOUTED = 4096
};

struct search {
    const struct words *words;
    const struct filter *filter;
    struct sources sources;
    struct text_pieces *pieces; /* for each source */
    double *weights;            /* for each term; 0 if no live record has it */
    struct posting_list *lists; /* for each term, in the piece that was tallied last */
    const struct text_piece *tallied;
    struct bm25 bm25;
    struct rank_term *terms; /* room for one piece's */
    struct heap best;
    struct heap scouted;
    double floor;

    /* Where the ranking is. */
    uint32_t source;
    const struct text_piece *piece;
    struct selection selection; /* without bits if there is none */
    struct heap *heap;
};

/* Adds to each weight how many live records have the term. */
static int tally_piece(struct search *search, struct text_piece *piece, const struct slice *slice,
                       struct text_totals *totals, nidus_error *err)
{
    const struct lexicon *terms = &search->words->terms;
    const struct text_totals own = text_tally_totals(piece, slice);
    totals->with_words += own.with_words;
    totals->length += own.length;
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < terms->count; i++) {
        uint32_t count = 0;
        rc = text_index_find(&piece->index, lexicon_term(terms, i), &search->lists[i], err);
        if (rc == NIDUS_OK)
            rc = text_tally_term(piece, slice, search->lists[i], &count, err);
        search->weights[i] += count;
    }
    search->tallied = piece;
    return rc;
}

static int weigh_terms(struct search *search, const nidus_settings *settings, nidus_error *err)
{
    struct text_totals totals = {0};
    int rc = NIDUS_OK;
    for (uint32_t i = 0; i < search->sources.scan.source_count; i++)
        for (size_t j = 0; rc == NIDUS_OK && j < search->pieces[i].count; j++)
            rc = tally_piece(search, search->pieces[i].each[j], search->sources.origins[i].slice,
                             &totals, err);

    double total_weight = 0;
    for (uint32_t i = 0; i < search->words->terms.count; i++) {
        const uint64_t with_term = min_u64((uint64_t)search->weights[i], totals.with_words);
        search->weights[i] = with_term == 0
                                 ? 0
                                 : search->words->repeats[i] *
                                       bm25_weight(settings->k1, totals.with_words, with_term);
        total_weight += search->weights[i];
    }
    if (total_weight > 0)
        search->bm25 =
            bm25_of(settings->k1, settings->b,
                    (double)max_u64(totals.length, 1) / (double)totals.with_words, total_weight);
    return rc;
}

static double bar_of(const struct heap *heap, double floor)
{
    return heap_is_full(heap) ? fmax(heap->items[0].score, floor) : floor;
}

static int offer(void *context, uint32_t document, double score, double *bar, nidus_error *err)
{
    struct search *search = context;
    const struct slice *slice = search->sources.origins[search->source].slice;
    const uint32_t number = search->piece->first + document;
    bool matches = search->selection.certain;
    const int rc = matches || number >= slice->extent
                       ? NIDUS_OK
                       : match_record(search->filter, slice, number, &matches, err);
    if (matches) {
        heap_offer(search->heap, (struct scan_hit){score, search->source, number});
        *bar = bar_of(search->heap, *bar);
    }
    return rc;
}

static int by_frequency(const void *a, const void *b)
{
    const uint32_t first = ((const struct rank_term *)a)->list.count;
    const uint32_t second = ((const struct rank_term *)b)->list.count;
    return (first < second) - (first > second);
}

static int list_terms(struct search *search, struct rank *rank, nidus_error *err)
{
    const struct lexicon *terms = &search->words->terms;
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < terms->count; i++) {
        struct rank_term *term = &search->terms[rank->term_count];
        *term = (struct rank_term){.weight = search->weights[i]};
        if (term->weight > 0 && search->piece == search->tallied)
            term->list = search->lists[i];
        else if (term->weight > 0)
            rc = text_index_find(rank->index, lexicon_term(terms, i), &term->list, err);
        rank->term_count += term->list.count > 0;
    }
    qsort(search->terms, rank->term_count, sizeof *search->terms, by_frequency);
    return rc;
}

/* No score is less than what the rarest terms alone give. So ranking by those, which is quick,
 * sets a bar that spares the frequent terms from the first document on. */
static int scout(struct search *search, struct rank *rank, nidus_error *err)
{
    uint64_t all = 0;
    for (size_t i = 0; i < rank->term_count; i++)
        all += rank->terms[i].list.count;
    struct rank rare = *rank;
    rare.term_count = 0;
    uint64_t postings = 0;
    for (size_t i = rank->term_count; i-- > 0 && postings + rank->terms[i].list.count <=
                                                     min_u64(all / SCOUTED_SHARE, MOST_SCOUTED);) {
        postings += rank->terms[i].list.count;
        rare.terms = &rank->terms[i];
        rare.term_count++;
    }
    if (postings < search->scouted.capacity)
        return NIDUS_OK;
    search->heap = &search->scouted;
    search->scouted.count = 0;
    const int rc = rank_documents(&rare, err);
    rank->bar = rare.bar;
    rank->visited = rare.visited;
    return rc;
}

static int rank_piece(struct search *search, nidus_step *step, nidus_error *err)
{
    struct rank rank = {
        .index = &search->piece->index,
        .bm25 = &search->bm25,
        .terms = search->terms,
        .allowed = search->selection.bits,
        .bar = bar_of(&search->best, search->floor),
        .offer = offer,
        .context = search,
    };
    int rc = list_terms(search, &rank, err);
    if (rc != NIDUS_OK || rank.term_count == 0)
        return rc;
    if (!heap_is_full(&search->best))
        rc = scout(search, &rank, err);
    search->heap = &search->best;
    if (rc == NIDUS_OK)
        rc = rank_documents(&rank, err);
    step->visited += rank.visited;
    return rc;
}

static int rank_source(struct search *search, nidus_step *step, nidus_error *err)
{
    const struct slice *slice = search->sources.origins[search->source].slice;
    const struct text_pieces *pieces = &search->pieces[search->source];
    *step = sources_step(&search->sources, search->source, "postings");
    int rc = NIDUS_OK;
    if (search->filter != NULL && slice->part != NULL && slice->extent >= FEWEST_SELECTED_RECORDS) {
        rc = match_select(search->filter, slice, &search->selection, err);
        step->selected = search->selection.count;
    }
    for (size_t i = 0; rc == NIDUS_OK && step->selected > 0 && i < pieces->count; i++) {
        search->piece = pieces->each[i];
        rc = rank_piece(search, step, err);
    }
    selection_free(&search->selection);
    return rc;
}

static int rank_sources(struct search *search, struct leg *leg, struct arena *arena,
                        nidus_error *err)
{
    const uint32_t count = search->sources.scan.source_count;
    nidus_step *steps = leg->query->explain ? result_add_steps(leg->result, count, arena) : NULL;
    int rc = leg->query->explain && steps == NULL ? error_no_memory(err) : NIDUS_OK;
    for (search->source = 0; rc == NIDUS_OK && search->source < count; search->source++) {
        nidus_step unwanted;
        rc = rank_source(search, steps != NULL ? &steps[search->source] : &unwanted, err);
    }
    for (size_t i = leg->find_count = search->best.count; i-- > 0;) {
        const struct scan_hit hit = heap_pop(&search->best);
        const struct origin *origin = &search->sources.origins[hit.source];
        leg->finds[i] =
            (struct find){origin->collection, origin->slice,      hit.row,
                          .by_text = true,    .score = hit.score, .text_score = hit.score};
    }
    return rc != NIDUS_OK ? rc : sources_check_ties(&search->sources, err);
}

static bool allocate(struct search *search, struct leg *leg, struct arena *scratch)
{
    const size_t terms = search->words->terms.count;
    const size_t k = min_u64(leg->query->offset + leg->query->k, search->sources.rows);
    search->pieces =
        arena_alloc(scratch, search->sources.scan.source_count, sizeof *search->pieces);
    search->weights = arena_alloc(scratch, terms, sizeof *search->weights);
    search->lists = arena_alloc(scratch, terms, sizeof *search->lists);
    search->terms = arena_alloc(scratch, terms, sizeof *search->terms);
    search->best = (struct heap){arena_alloc(scratch, k, sizeof(struct scan_hit)), .capacity = k,
                                 .ties = &search->sources.scan};
    search->scouted =
        (struct heap){arena_alloc(scratch, k, sizeof(struct scan_hit)), .capacity = k};
    leg->finds = arena_alloc(scratch, k, sizeof *leg->finds);
    return search->pieces != NULL && search->weights != NULL && search->lists != NULL &&
           search->terms != NULL && search->best.items != NULL && search->scouted.items != NULL &&
           leg->finds != NULL;
}

int keywords_find(const nidus_snapshot *snapshot, const struct scope *scope,
                  const struct words *words, struct leg *leg, struct arena *scratch,
                  struct arena *arena, nidus_error *err)
{
    struct search search = {.words = words,
                            .filter = leg->filter,
                            .floor = leg->query->has_min_score ? leg->query->min_score : 0};
    int rc =
        sources_gather(&search.sources, snapshot->engine, scope, SOURCES_OF_RECORDS, scratch, err);
    if (rc != NIDUS_OK || words->terms.count == 0)
        return rc;
    if (!allocate(&search, leg, scratch))
        return error_no_memory(err);

    const uint32_t count = search.sources.scan.source_count;
    for (uint32_t i = 0; rc == NIDUS_OK && i < count; i++)
        rc = slice_text_take(search.sources.origins[i].slice, &words->recipe, &search.pieces[i],
                             err);
    if (rc == NIDUS_OK)
        rc = weigh_terms(&search, &scope->collections[0]->settings, err);
    if (rc == NIDUS_OK)
        rc = rank_sources(&search, leg, arena, err);
    for (uint32_t i = 0; i < count; i++)
        text_pieces_release(&search.pieces[i]);
    return rc;
}
