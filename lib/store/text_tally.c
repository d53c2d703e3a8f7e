/* An index counts dead records too, so they are taken off for each version of the slice. The
 * results are kept, since a frequent term takes long to count. */
#include "store/slice_text.h"

#include "base/hash.h"
#include "base/mem.h"
#include "text/postings.h"

enum {
    KEPT_COUNTS = 1024,
    POSTINGS_PER_PROBE = 8 /* that can be decoded in the time it takes to look for one */
};

static uint32_t end_of(const struct text_piece *piece)
{
    return piece->first + piece->index.head.documents;
}

static bool is_whole(const struct text_piece *piece, const struct slice *slice)
{
    return slice->dead_records == 0 && end_of(piece) <= slice->extent;
}

/* Records only ever join a slice or die, so these tell its versions apart. */
static uint64_t version_of(const struct text_piece *piece, const struct slice *slice)
{
    const uint64_t facts[] = {min_u64(slice->extent, end_of(piece)), slice->dead_records,
                              slice->part != NULL ? slice->live_weight : 0};
    return hash_bytes(facts, sizeof facts, 0) | 1;
}

/* The first record from `from` on that is dead or not yet there. */
static uint32_t next_gone(const struct slice *slice, uint32_t from)
{
    for (uint32_t at = from; at < slice->extent; at = (at | 63) + 1) {
        const uint64_t rest = dead_word(slice->dead, at / 64) >> at % 64;
        if (rest != 0)
            return at + (uint32_t)__builtin_ctzll(rest);
    }
    return (uint32_t)max_u64(from, slice->extent);
}

struct text_totals text_tally_totals(struct text_piece *piece, const struct slice *slice)
{
    const struct text_head *head = &piece->index.head;
    struct tally tally = {0, head->with_words, head->total_length};
    if (is_whole(piece, slice))
        return (struct text_totals){tally.subject, tally.value};

    tally.version = version_of(piece, slice);
    pthread_mutex_lock(&piece->mutex);
    const struct tally kept = piece->totals;
    pthread_mutex_unlock(&piece->mutex);
    if (kept.version == tally.version)
        return (struct text_totals){kept.subject, kept.value};

    for (uint32_t at = piece->first; (at = next_gone(slice, at)) < end_of(piece); at++) {
        const uint32_t length = text_index_length(&piece->index, at - piece->first);
        tally.subject -= min_u64(length > 0, tally.subject);
        tally.value -= min_u64(length, tally.value);
    }
    pthread_mutex_lock(&piece->mutex);
    piece->totals = tally;
    pthread_mutex_unlock(&piece->mutex);
    return (struct text_totals){tally.subject, tally.value};
}

static int count_live(const struct text_piece *piece, const struct slice *slice,
                      struct posting_list list, uint32_t *out, nidus_error *err)
{
    struct postings postings;
    const int rc = postings_open(&piece->index, list, &postings, err);
    if (rc != NIDUS_OK)
        return rc;
    uint32_t gone = 0;
    if ((uint64_t)slice->dead_records * POSTINGS_PER_PROBE < list.count) {
        for (uint32_t at = piece->first; (at = next_gone(slice, at)) < end_of(piece); at++)
            gone += postings_probe(&postings, at - piece->first) > 0;
    } else {
        while (postings_decode_next(&postings)) {
            for (uint32_t i = 0; i < postings.count; i++) {
                const uint32_t number = piece->first + postings.decoded.numbers[i];
                gone += number >= slice->extent || dead_has(slice->dead, number);
            }
        }
    }
    *out = list.count - (uint32_t)min_u64(gone, list.count);
    return postings_check(&postings, err);
}

/* Swaps `tally` with the one in its place, or if it has no version only reads that. */
static struct tally exchange(struct text_piece *piece, struct tally tally)
{
    struct tally kept = {0};
    pthread_mutex_lock(&piece->mutex);
    if (piece->counts == NULL && tally.version != 0)
        piece->counts = mem_zalloc_array(KEPT_COUNTS, sizeof *piece->counts);
    if (piece->counts != NULL) {
        struct tally *place =
            &piece->counts[hash_bytes(&tally.subject, sizeof tally.subject, 0) % KEPT_COUNTS];
        kept = *place;
        *place = tally.version != 0 ? tally : kept;
    }
    pthread_mutex_unlock(&piece->mutex);
    return kept;
}

int text_tally_term(struct text_piece *piece, const struct slice *slice, struct posting_list list,
                    uint32_t *out, nidus_error *err)
{
    *out = list.count;
    if (list.count == 0 || is_whole(piece, slice))
        return NIDUS_OK;
    if (list.count <= BLOCK_POSTINGS)
        return count_live(piece, slice, list, out, err);

    const uint64_t version = version_of(piece, slice);
    const struct tally kept = exchange(piece, (struct tally){.subject = list.offset});
    if (kept.version == version && kept.subject == list.offset) {
        *out = (uint32_t)kept.value;
        return NIDUS_OK;
    }
    const int rc = count_live(piece, slice, list, out, err);
    if (rc == NIDUS_OK)
        (void)exchange(piece, (struct tally){version, list.offset, *out});
    return rc;
}
