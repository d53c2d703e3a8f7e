#include "unit/text/books.h"

#include "text/bm25.h"

#include <stdio.h>
#include <stdlib.h>

#define TOLERANCE 1e-9

enum { WORD_BYTES = sizeof "w65535 ", USUAL_LENGTH = 30, LONG_LENGTH = 900 };

static void *allocate(size_t count, size_t size)
{
    void *block = calloc(count + 1, size);
    if (block == NULL)
        abort();
    return block;
}

nidus_record labelled(uint32_t id, struct label *room)
{
    *room = (struct label){.attrs = {0x81, 0xa1, 'n', (uint8_t)(id % GROUPS)}};
    (void)snprintf(room->key, sizeof room->key, "%05u", id);
    return (nidus_record){.id.key = bytes_of_string(room->key),
                          .attrs = bytes_of(room->attrs, sizeof room->attrs)};
}

uint32_t id_of(const nidus_hit *hit)
{
    struct label label = {0};
    bytes_copy((uint8_t *)label.key, hit->record.id.key);
    return (uint32_t)strtoul(label.key, NULL, 10);
}

static void store_records(nidus_store *store, int kind, const nidus_record *records, size_t count)
{
    nidus_op op = bare_op(kind, BOOKS);
    op.records = records;
    op.ids = &records->id;
    op.length = count;
    const nidus_error err = try_commit(store, &op, 1).error;
    REQUIRE(err.code == NIDUS_OK, "%s", err.message);
}

void store_record(nidus_store *store, int kind, nidus_record record)
{
    store_records(store, kind, &record, 1);
}

void store_settings(nidus_store *store, int kind, nidus_settings settings)
{
    nidus_op op = bare_op(kind, BOOKS);
    op.settings = &settings;
    commit(store, op);
}

void compact(nidus_store *store)
{
    nidus_error err;
    assert_ok(nidus_compact(store, bytes_of(NULL, 0), &err));
}

nidus_result *search(const nidus_snapshot *snapshot, nidus_query query)
{
    const nidus_bytes name = bytes_of_string(BOOKS);
    query.collections = &name;
    query.collection_count = 1;
    nidus_error err;
    nidus_result *result = NULL;
    REQUIRE(nidus_search(snapshot, &query, 1, &result, &err) == NIDUS_OK, "%s", err.message);
    return result;
}

void check_same_hits(const nidus_result *a, const nidus_result *b)
{
    REQUIRE(a->hit_count == b->hit_count && a->total == b->total, "%zu hits, and then %zu",
            a->hit_count, b->hit_count);
    for (size_t i = 0; i < a->hit_count; i++)
        REQUIRE(id_of(&a->hits[i]) == id_of(&b->hits[i]) && a->hits[i].score == b->hits[i].score,
                "hit %zu is %u at %a, and then %u at %a", i, id_of(&a->hits[i]), a->hits[i].score,
                id_of(&b->hits[i]), b->hits[i].score);
}

/* ---- Writing ---- */

struct books *books_new(nidus_settings settings, uint32_t capacity)
{
    struct books *books = allocate(1, sizeof *books);
    *books = (struct books){.disk = disk_new(),
                            .rng = rng_new(capacity),
                            .capacity = capacity,
                            .each = allocate(capacity, sizeof *books->each)};
    books->store = open_with(books->disk, (nidus_options){.compact_ratio = -1}, false);
    store_settings(books->store, NIDUS_CREATE, settings);
    return books;
}

void books_free(struct books *books)
{
    close_store(books->store);
    memory_disk_release(books->disk);
    for (uint32_t id = 0; id < books->capacity; id++)
        free(books->each[id].words);
    free(books->each);
    free(books);
}

static uint16_t draw_word(struct rng *rng)
{
    return (uint16_t)pow(VOCABULARY, rng_uniform(rng));
}

/* A few are long, and a few of those repeat one word more often than a byte can count. */
static struct book draw_book(struct rng *rng)
{
    const bool is_long = rng_below(rng, 200) == 0;
    const uint16_t refrain = is_long && rng_below(rng, 4) == 0 ? draw_word(rng) : 0;
    struct book book = {.length = (uint32_t)rng_below(rng, is_long ? LONG_LENGTH : USUAL_LENGTH)};
    book.words = allocate(book.length, sizeof *book.words);
    for (uint32_t i = 0; i < book.length; i++)
        book.words[i] = refrain != 0 ? refrain : draw_word(rng);
    return book;
}

static size_t spell(const uint16_t *words, uint32_t length, char *out)
{
    size_t size = 0;
    for (uint32_t i = 0; i < length; i++)
        size += (size_t)snprintf(out + size, WORD_BYTES, "w%u ", words[i]);
    return size;
}

static void store_books(struct books *books, uint32_t first, uint32_t count)
{
    size_t words = 0;
    for (uint32_t id = first; id < first + count; id++)
        words += books->each[id].length;
    char *texts = allocate(words, WORD_BYTES);
    struct label *labels = allocate(count, sizeof *labels);
    nidus_record *records = allocate(count, sizeof *records);
    size_t used = 0;
    size_t stored = 0;
    for (uint32_t id = first; id < first + count; id++) {
        const struct book *book = &books->each[id];
        if (book->words == NULL)
            continue;
        records[stored] = labelled(id, &labels[stored]);
        if (book->length > 0 || id % 2 == 0)
            records[stored].text =
                bytes_of(texts + used, spell(book->words, book->length, texts + used));
        used += records[stored++].text.size;
    }
    store_records(books->store, NIDUS_UPSERT, records, stored);
    free(records);
    free(labels);
    free(texts);
}

void books_put(struct books *books, uint32_t first, uint32_t count)
{
    for (uint32_t id = first; id < first + count; id++) {
        free(books->each[id].words);
        books->each[id] = draw_book(&books->rng);
    }
    store_books(books, first, count);
}

void books_erase(struct books *books, uint32_t first, uint32_t end, uint32_t step)
{
    struct label *labels = allocate(end, sizeof *labels);
    nidus_id *ids = allocate(end, sizeof *ids);
    nidus_op op = bare_op(NIDUS_DELETE, BOOKS);
    op.ids = ids;
    for (uint32_t id = first; id < end; id += step) {
        ids[op.length++] = labelled(id, &labels[id]).id;
        free(books->each[id].words);
        books->each[id] = (struct book){0};
    }
    commit(books->store, op);
    free(ids);
    free(labels);
}

struct books *books_afresh(const struct books *books)
{
    struct books *fresh = books_new(describe(books->store, BOOKS).settings, books->capacity);
    for (uint32_t id = 0; id < books->capacity; id++) {
        const struct book *book = &books->each[id];
        if (book->words != NULL)
            fresh->each[id] = (struct book){memcpy(allocate(book->length, sizeof *book->words),
                                                   book->words, book->length * sizeof *book->words),
                                            book->length};
    }
    store_books(fresh, 0, fresh->capacity);
    return fresh;
}

/* ---- Asking ---- */

struct question books_question(struct rng *rng)
{
    static const uint32_t ks[] = {1, 10, 10, 10, 100, 1000};
    static const uint32_t groups[] = {GROUPS, GROUPS, GROUPS, 60, 2};
    struct question question = {0};
    question.length = 1 + (uint32_t)rng_below(rng, rng_below(rng, 4) == 0 ? MOST_QUERY_WORDS : 5);
    question.k = ks[rng_below(rng, COUNT_OF(ks))];
    question.offset = rng_below(rng, 5) == 0 ? (uint32_t)rng_below(rng, 30) : 0;
    question.groups = groups[rng_below(rng, COUNT_OF(groups))];
    question.min_score = rng_below(rng, 8) == 0 ? 10 * rng_uniform(rng) : 0;
    for (uint32_t i = 0; i < question.length; i++)
        question.words[i] = draw_word(rng);
    return question;
}

nidus_result *books_ask(const nidus_snapshot *snapshot, const struct question *question)
{
    char text[MOST_QUERY_WORDS * WORD_BYTES];
    const uint8_t filter[] = {
        0x81, 0xa1, 'n', 0x81, 0xa3, '$', 'l', 't', (uint8_t)question->groups};
    return search(snapshot,
                  (nidus_query){
                      .text = bytes_of(text, spell(question->words, question->length, text)),
                      .filter = {question->groups < GROUPS ? filter : NULL,
                                 question->groups < GROUPS ? sizeof filter : 0},
                      .k = question->k,
                      .offset = question->offset,
                      .has_min_score = question->min_score > 0,
                      .min_score = question->min_score,
                      .total = true,
                      .explain = true,
                  });
}

/* A question's distinct words, numbered from 1, and their statistics. */
struct census {
    uint8_t numbers[VOCABULARY];
    uint32_t count;
    uint32_t repeats[MOST_QUERY_WORDS + 1];
    uint32_t with_word[MOST_QUERY_WORDS + 1];
    double weights[MOST_QUERY_WORDS + 1];
    uint32_t records;
    uint64_t postings;
    double average_length;
    struct bm25 bm25;
};

static void count_words(const struct census *census, const struct book *book, uint32_t *times)
{
    memset(times, 0, (census->count + 1) * sizeof *times);
    for (uint32_t i = 0; i < book->length; i++)
        times[census->numbers[book->words[i]]]++;
}

static void take_census(const struct books *books, const struct question *question,
                        const nidus_settings *settings, struct census *census)
{
    for (uint32_t i = 0; i < question->length; i++) {
        uint8_t *number = &census->numbers[question->words[i]];
        *number = *number != 0 ? *number : (uint8_t)++census->count;
        census->repeats[*number]++;
    }
    uint64_t length = 0;
    for (const struct book *book = books->each; book < books->each + books->capacity; book++) {
        uint32_t times[MOST_QUERY_WORDS + 1];
        count_words(census, book, times);
        for (uint32_t i = 1; i <= census->count; i++)
            census->with_word[i] += times[i] > 0;
        census->records += book->length > 0;
        length += book->length;
    }
    double total = 0;
    for (uint32_t i = 1; i <= census->count; i++) {
        if (census->with_word[i] > 0)
            census->weights[i] = census->repeats[i] *
                                 bm25_weight(settings->k1, census->records, census->with_word[i]);
        total += census->weights[i];
        census->postings += census->with_word[i];
    }
    census->average_length = (double)length / census->records;
    if (total > 0)
        census->bm25 = bm25_of(settings->k1, settings->b, census->average_length, total);
}

/* With the engine's rounding, so that the order is certain. Negative if no word matches. */
static double rounded_score(const struct census *census, const struct book *book)
{
    uint32_t times[MOST_QUERY_WORDS + 1];
    count_words(census, book, times);
    double score = 0;
    for (uint32_t i = 1; i <= census->count; i++)
        if (times[i] > 0)
            score += bm25_share(&census->bm25, census->weights[i], times[i], book->length);
    return times[0] < book->length ? score : -1;
}

static double textbook_score(const struct census *census, const struct book *book,
                             const nidus_settings *settings)
{
    uint32_t times[MOST_QUERY_WORDS + 1];
    count_words(census, book, times);
    const double k1 = settings->k1;
    const double norm = 1 - settings->b + settings->b * book->length / census->average_length;
    double score = 0;
    for (uint32_t i = 1; i <= census->count; i++) {
        const double with_word = census->with_word[i];
        const double idf = log(1 + (census->records - with_word + 0.5) / (with_word + 0.5));
        if (times[i] > 0)
            score += census->repeats[i] * idf * times[i] * (k1 + 1) / (times[i] + k1 * norm);
    }
    return score;
}

struct scored {
    double score;
    uint32_t id;
};

static int best_first(const void *first, const void *second)
{
    const struct scored *a = first;
    const struct scored *b = second;
    if (a->score != b->score)
        return a->score > b->score ? -1 : 1;
    return (a->id > b->id) - (a->id < b->id);
}

uint64_t books_check(const struct books *books, const struct question *question,
                     const nidus_result *result)
{
    const nidus_settings settings = describe(books->store, BOOKS).settings;
    struct census census = {0};
    take_census(books, question, &settings, &census);

    /* What scores under the last hit of a full page need not be sorted. */
    const double least = result->hit_count == question->k ? result->hits[question->k - 1].score
                                                          : question->min_score;
    struct scored *ranking = allocate(books->capacity, sizeof *ranking);
    size_t count = 0;
    uint64_t total = 0;
    for (uint32_t id = 0; id < books->capacity; id++) {
        const double score =
            id % GROUPS < question->groups ? rounded_score(&census, &books->each[id]) : -1;
        total += score >= 0;
        if (score >= fmax(least, question->min_score))
            ranking[count++] = (struct scored){score, id};
    }
    qsort(ranking, count, sizeof *ranking, best_first);

    const size_t due = min_u64(question->k, count - min_u64(question->offset, count));
    REQUIRE(result->hit_count == due && result->exact, "%zu hits, not %zu", result->hit_count, due);
    REQUIRE(result->total == total, "the total is %zu, not %zu", (size_t)result->total,
            (size_t)total);
    for (size_t i = 0; i < due; i++) {
        const nidus_hit *hit = &result->hits[i];
        const struct scored right = ranking[question->offset + i];
        REQUIRE(id_of(hit) == right.id && hit->score == right.score,
                "hit %zu is %u at %a, not %u at %a", i, id_of(hit), hit->score, right.id,
                right.score);
        const double textbook = textbook_score(&census, &books->each[right.id], &settings);
        REQUIRE(fabs(hit->score - textbook) < TOLERANCE * (1 + settings.k1),
                "%u scores %.17g, not %.17g", right.id, hit->score, textbook);
    }
    free(ranking);
    return census.postings;
}
