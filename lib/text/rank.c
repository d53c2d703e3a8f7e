/* Block-max MaxScore, a window of documents at a time.
 *
 * The most frequent terms, as long as together they cannot lift a document to the bar, are `light`.
 * The others are scored in full, which gives the candidates. A light term is only looked for in the
 * candidates that it and the lighter ones could still lift that far.
 */
#include "text/rank.h"

#include "base/mem.h"
#include "text/postings.h"

enum { WINDOW_WORDS = 64, WINDOW = 64 * WINDOW_WORDS };

/* A rare term costs little to score, and as a light one it would keep every candidate alive. */
#define LIGHT_SHARE 0.7

struct term {
    struct postings postings;
    double weight;
    double bound;   /* in any document */
    double in_view; /* in the window */
    double lighter; /* the sum of `in_view` over the terms before it */
};

struct ranker {
    struct rank *rank;
    struct bm25 bm25;
    size_t light; /* how many terms are so in every window from here on */
    double light_bound;
    uint32_t start;
    uint32_t end;

    uint64_t used_words;
    uint64_t scored[WINDOW_WORDS];
    double scores[WINDOW]; /* where `scored` has a bit */

    size_t count;
    uint32_t candidates[WINDOW];
    double sums[WINDOW];
    struct term terms[];
};

/* No posting from `start` on is before it. */
static uint32_t next_document(struct postings *postings, uint32_t start)
{
    postings_seek(postings, start);
    if (!postings->is_decoded)
        return (uint32_t)max_u64(postings->first, start);
    while (postings->numbers[postings->at] < start)
        postings->at++;
    return postings->numbers[postings->at];
}

/* False when no window is left in which a term that is not light has a posting. */
static bool find_window(struct ranker *ranker)
{
    const struct rank *rank = ranker->rank;
    for (; ranker->light < rank->term_count; ranker->light++) {
        struct term *term = &ranker->terms[ranker->light];
        if (!(ranker->light_bound + term->bound < rank->bar * LIGHT_SHARE))
            break;
        term->lighter = ranker->light_bound;
        term->in_view = term->bound;
        ranker->light_bound += term->bound;
    }
    uint32_t first = NO_DOCUMENT;
    for (size_t i = ranker->light; i < rank->term_count; i++)
        first = (uint32_t)min_u64(first, next_document(&ranker->terms[i].postings, ranker->end));
    ranker->start = first / WINDOW * WINDOW;
    ranker->end = ranker->start + WINDOW;
    return first < rank->index->head.documents;
}

static double bound_in_window(const struct ranker *ranker, struct term *term)
{
    struct postings *postings = &term->postings;
    if (next_document(postings, ranker->start) >= ranker->end)
        return 0;
    struct impacts all = postings_skip(postings, postings->block).impacts;
    for (uint32_t block = postings->block; block + 1 < postings->block_count &&
                                           postings_skip(postings, block).last + 1 < ranker->end;) {
        const struct impacts more = postings_skip(postings, ++block).impacts;
        all.most_frequency = (uint8_t)max_u64(all.most_frequency, more.most_frequency);
        for (int i = 0; i < IMPACT_CLASSES; i++)
            all.shortest[i] = (uint8_t)min_u64(all.shortest[i], more.shortest[i]);
    }
    return bm25_bound(&ranker->bm25, term->weight, all);
}

static void score_block(struct ranker *ranker, struct term *term)
{
    struct postings *postings = &term->postings;
    postings_decode(postings);
    while (postings->numbers[postings->at] < ranker->start)
        postings->at++;

    const struct bm25 bm25 = ranker->bm25;
    const struct text_index index = *ranker->rank->index;
    const double weight = term->weight;
    const uint32_t end = ranker->end;
    uint64_t used_words = 0;
    uint32_t at = postings->at;
    for (uint32_t document; (document = postings->numbers[at]) < end; at++) {
        const uint32_t slot = document % WINDOW;
        const uint64_t word = ranker->scored[slot / 64];
        uint64_t so_far = load_u64(&ranker->scores[slot]) & -(word >> slot % 64 & 1);
        double score;
        memcpy(&score, &so_far, sizeof score);
        ranker->scores[slot] = score + bm25_share(&bm25, weight, postings->frequencies[at],
                                                  text_index_length(&index, document));
        ranker->scored[slot / 64] = word | UINT64_C(1) << slot % 64;
        used_words |= UINT64_C(1) << slot / 64;
    }
    ranker->used_words |= used_words;
    ranker->rank->visited += at - postings->at;
    postings->at = at;
}

/* A document in a block that is passed over cannot reach the bar, so its sum may be short. */
static void score_term(struct ranker *ranker, struct term *term, double others)
{
    struct postings *postings = &term->postings;
    const double needed = ranker->rank->bar - others;
    while (postings->first < ranker->end) {
        const struct impacts impacts = postings_skip(postings, postings->block).impacts;
        if (needed <= 0 || bm25_bound(&ranker->bm25, term->weight, impacts) >= needed)
            score_block(ranker, term);
        if (postings->last >= ranker->end)
            break;
        postings_advance(postings, postings->last + 1);
    }
}

static void list_candidates(struct ranker *ranker, double least)
{
    const uint64_t *allowed = ranker->rank->allowed;
    size_t count = 0;
    for (; ranker->used_words != 0; ranker->used_words &= ranker->used_words - 1) {
        const uint32_t word = (uint32_t)__builtin_ctzll(ranker->used_words);
        uint64_t bits = ranker->scored[word] &
                        (allowed != NULL ? allowed[ranker->start / 64 + word] : UINT64_MAX);
        ranker->scored[word] = 0;
        for (; bits != 0; bits &= bits - 1) {
            const uint32_t slot = 64 * word + (uint32_t)__builtin_ctzll(bits);
            ranker->candidates[count] = ranker->start + slot;
            ranker->sums[count] = ranker->scores[slot];
            count += ranker->scores[slot] >= least;
        }
    }
    ranker->count = count;
}

static void add_light_term(struct ranker *ranker, struct term *term)
{
    const double least = ranker->rank->bar - term->lighter;
    size_t kept = 0;
    for (size_t i = 0; i < ranker->count; i++) {
        const uint32_t document = ranker->candidates[i];
        const uint32_t frequency = postings_probe(&term->postings, document);
        double sum = ranker->sums[i];
        if (frequency > 0)
            sum += bm25_share(&ranker->bm25, term->weight, frequency,
                              text_index_length(ranker->rank->index, document));
        ranker->candidates[kept] = document;
        ranker->sums[kept] = sum;
        kept += sum >= least;
    }
    ranker->rank->visited += ranker->count;
    ranker->count = kept;
}

static int rank_window(struct ranker *ranker, nidus_error *err)
{
    struct rank *rank = ranker->rank;
    struct term *terms = ranker->terms;
    size_t light = ranker->light;
    double light_bound = ranker->light_bound;
    double total = light_bound;
    for (size_t i = light; i < rank->term_count; i++) {
        terms[i].lighter = total;
        terms[i].in_view = bound_in_window(ranker, &terms[i]);
        total += terms[i].in_view;
        if (total < rank->bar * LIGHT_SHARE) {
            light = i + 1;
            light_bound = total;
        }
    }
    if (total < rank->bar)
        return NIDUS_OK;

    for (size_t i = light; i < rank->term_count; i++)
        if (terms[i].in_view > 0)
            score_term(ranker, &terms[i], total - terms[i].in_view);
    list_candidates(ranker, rank->bar - light_bound);
    while (light-- > 0 && ranker->count > 0)
        if (terms[light].in_view > 0)
            add_light_term(ranker, &terms[light]);

    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < ranker->count; i++)
        if (ranker->sums[i] >= rank->bar)
            rc =
                rank->offer(rank->context, ranker->candidates[i], ranker->sums[i], &rank->bar, err);
    return rc;
}

int rank_documents(struct rank *rank, nidus_error *err)
{
    struct ranker *ranker = mem_alloc(sizeof *ranker + rank->term_count * sizeof *ranker->terms);
    if (ranker == NULL)
        return error_no_memory(err);
    memset(ranker, 0, offsetof(struct ranker, scores));
    ranker->rank = rank;
    ranker->bm25 = *rank->bm25;

    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < rank->term_count; i++) {
        struct term *term = &ranker->terms[i];
        term->weight = rank->terms[i].weight;
        rc = postings_open(rank->index, rank->terms[i].list, &term->postings, err);
        if (rc == NIDUS_OK)
            term->bound = bm25_bound(rank->bm25, term->weight, term->postings.impacts);
    }
    while (rc == NIDUS_OK && find_window(ranker))
        rc = rank_window(ranker, err);
    for (size_t i = 0; rc == NIDUS_OK && i < rank->term_count; i++)
        rc = postings_check(&ranker->terms[i].postings, err);
    mem_free(ranker);
    return rc;
}
