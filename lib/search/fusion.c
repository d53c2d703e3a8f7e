#include "search/fusion.h"

#include "search/keywords.h"
#include "search/nearest.h"

#include <stdlib.h>

#define DEFAULT_ALPHA 0.5

enum { DEFAULT_DEPTH = 100, RANK_OFFSET = 60 };

struct entrant {
    struct find find;
    nidus_bytes key;
};

/* What the find at `index` brings to its record's score. */
static double share_of(const struct leg *leg, size_t index, int fusion, double weight)
{
    if (fusion != NIDUS_FUSION_LINEAR)
        return weight / (double)(RANK_OFFSET + index + 1);
    const double best = leg->finds[0].score;
    const double worst = leg->finds[leg->find_count - 1].score;
    return best > worst ? weight * ((leg->finds[index].score - worst) / (best - worst)) : weight;
}

static int enter(const struct leg *leg, int fusion, double weight, struct entrant *out,
                 nidus_error *err)
{
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < leg->find_count; i++) {
        struct record record = {0};
        rc = slice_read(leg->finds[i].slice, leg->finds[i].number, 0, &record, err);
        out[i] = (struct entrant){leg->finds[i], record.key};
        out[i].find.score = share_of(leg, i, fusion, weight);
    }
    return rc;
}

static int by_record(const void *first, const void *second)
{
    const struct entrant *a = first;
    const struct entrant *b = second;
    if (a->find.collection != b->find.collection)
        return bytes_compare(collection_name(a->find.collection),
                             collection_name(b->find.collection));
    const int order = bytes_compare(a->key, b->key);
    return order != 0 ? order : a->find.by_text - b->find.by_text;
}

static int by_score(const void *first, const void *second)
{
    const double a = ((const struct entrant *)first)->find.score;
    const double b = ((const struct entrant *)second)->find.score;
    return a != b ? (a < b) - (a > b) : by_record(first, second);
}

static size_t join_legs(struct entrant *entrants, size_t count)
{
    qsort(entrants, count, sizeof *entrants, by_record);
    size_t kept = 0;
    for (size_t i = 0; i < count; i++) {
        const struct find *next = &entrants[i].find;
        struct find *last = kept > 0 ? &entrants[kept - 1].find : NULL;
        if (last != NULL && last->slice == next->slice && last->number == next->number) {
            last->by_text = true;
            last->text_score = next->text_score;
            last->score += next->score;
        } else {
            entrants[kept++] = entrants[i];
        }
    }
    qsort(entrants, kept, sizeof *entrants, by_score);
    return kept;
}

static int fuse(const struct leg *vector, const struct leg *text, struct leg *out,
                struct arena *scratch, nidus_error *err)
{
    const nidus_query *query = out->query;
    const double alpha = query->has_alpha ? query->alpha : DEFAULT_ALPHA;
    const size_t count = vector->find_count + text->find_count;
    struct entrant *entrants = arena_alloc(scratch, count, sizeof *entrants);
    out->finds = arena_alloc(scratch, count, sizeof *out->finds);
    if (entrants == NULL || out->finds == NULL)
        return error_no_memory(err);
    int rc = enter(vector, query->fusion, alpha, entrants, err);
    if (rc == NIDUS_OK)
        rc = enter(text, query->fusion, 1 - alpha, entrants + vector->find_count, err);
    out->find_count = rc == NIDUS_OK ? join_legs(entrants, count) : 0;
    for (size_t i = 0; i < out->find_count; i++)
        out->finds[i] = entrants[i].find;
    return rc;
}

int fusion_find(const nidus_snapshot *snapshot, const struct scope *scope,
                const struct words *words, struct leg *leg, struct arena *scratch,
                struct arena *arena, nidus_error *err)
{
    nidus_query deep = *leg->query;
    deep.k = deep.depth != 0 ? deep.depth : (uint32_t)max_u64(deep.k, DEFAULT_DEPTH);
    deep.offset = 0;
    deep.per_record = 1;
    deep.has_min_score = false;
    struct leg vector = {&deep, leg->filter, .result = leg->result};
    struct leg text = vector;
    int rc = nearest_find(snapshot, scope, &vector, 1, scratch, arena, err);
    if (rc == NIDUS_OK)
        rc = keywords_find(snapshot, scope, words, &text, scratch, arena, err);
    return rc != NIDUS_OK ? rc : fuse(&vector, &text, leg, scratch, err);
}
