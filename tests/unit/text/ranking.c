/* Pruning changes no answer, and a score depends on nothing but the live records. */
#include "unit/text/books.h"

enum { RECORDS = IS_SANITIZED ? 9000 : 20000, QUESTIONS = IS_SANITIZED ? 15 : 100 };

static const struct {
    double k1;
    double b;
} extremes[] = {{1.2, 0.75}, {0, 0.75}, {1.2, 0}, {1.2, 1}, {NIDUS_MAX_K1, 1}, {1e-9, 1e-9}};

/* Three parts, with few, many and no dead records, and a log with some. */
static struct books *scatter(uint32_t records)
{
    const uint32_t tenth = records / 10;
    struct books *books = books_new((nidus_settings){0}, records);
    books_put(books, 2 * tenth, 7 * tenth);
    checkpoint(books->store);
    books_put(books, 0, tenth);
    checkpoint(books->store);
    books_put(books, tenth, tenth);
    books_erase(books, 0, tenth, 2);
    checkpoint(books->store);
    books_put(books, 9 * tenth - 50, tenth + 50);
    books_erase(books, 2 * tenth, records, 97);
    ck_assert_uint_eq(slice_count(books->store, BOOKS), 4);
    return books;
}

START_TEST(the_pruned_ranking_equals_scoring_everything)
{
    struct books *books = scatter(RECORDS);
    struct rng rng = rng_new(0);
    for (size_t i = 0; i < COUNT_OF(extremes); i++) {
        store_settings(
            books->store, NIDUS_CONFIGURE,
            (nidus_settings){
                .has_k1 = true, .k1 = extremes[i].k1, .has_b = true, .b = extremes[i].b});
        nidus_snapshot *snapshot = take(books->store);
        for (int j = 0; j < QUESTIONS; j++) {
            const struct question question = books_question(&rng);
            nidus_result *result = books_ask(snapshot, &question);
            books_check(books, &question, result);
            nidus_results_free(result);
        }
        nidus_snapshot_release(snapshot);
    }
    books_free(books);
}
END_TEST

/* The bar rises a window at a time, so a smaller index would not show it. */
START_TEST(a_short_page_visits_under_half_of_the_postings)
{
    enum { MANY_RECORDS = 20000, MANY_QUESTIONS = 100 };
    struct books *books = books_new((nidus_settings){0}, MANY_RECORDS);
    books_put(books, 0, MANY_RECORDS);
    checkpoint(books->store);
    nidus_snapshot *snapshot = take(books->store);
    struct rng rng = rng_new(1);
    uint64_t postings = 0;
    uint64_t visited = 0;
    for (int i = 0; i < MANY_QUESTIONS; i++) {
        struct question question = books_question(&rng);
        question.k = 10;
        question.groups = GROUPS;
        nidus_result *result = books_ask(snapshot, &question);
        postings += books_check(books, &question, result);
        ck_assert_str_eq(result->steps[0].plan, "postings");
        visited += result->steps[0].visited;
        nidus_results_free(result);
    }
    ck_assert_uint_lt(visited, postings / 2);
    nidus_snapshot_release(snapshot);
    books_free(books);
}
END_TEST

START_TEST(scores_are_the_same_after_compaction_in_a_reader_and_in_a_fresh_store)
{
    struct books *books = scatter(RECORDS / 4);
    struct books *fresh = books_afresh(books);
    nidus_store *reader = open_reader(books->disk);
    nidus_snapshot *before = take(books->store);
    nidus_snapshot *others[] = {take(reader), take(fresh->store), NULL};
    compact(books->store);
    ck_assert_uint_eq(describe(books->store, BOOKS).deleted, 0);
    others[2] = take(books->store);

    struct rng rng = rng_new(2);
    for (int i = 0; i < QUESTIONS; i++) {
        const struct question question = books_question(&rng);
        nidus_result *first = books_ask(before, &question);
        for (size_t j = 0; j < COUNT_OF(others); j++) {
            nidus_result *second = books_ask(others[j], &question);
            check_same_hits(first, second);
            nidus_results_free(second);
        }
        nidus_results_free(first);
    }
    for (size_t j = 0; j < COUNT_OF(others); j++)
        nidus_snapshot_release(others[j]);
    nidus_snapshot_release(before);
    close_store(reader);
    books_free(fresh);
    books_free(books);
}
END_TEST

/* Each old snapshot is asked after newer ones have replaced the pieces and the counts it shares. */
START_TEST(an_old_snapshot_keeps_its_answers_while_the_log_grows)
{
    enum { STORED = 1000, ROUNDS = 40, MOST_ADDED = 60 };
    struct books *books = books_new((nidus_settings){0}, STORED + ROUNDS * MOST_ADDED);
    books_put(books, 0, STORED);
    checkpoint(books->store);
    const struct question question = {{1, 2, 9, 300}, .length = 4, .k = 20, .groups = GROUPS};
    nidus_snapshot *snapshots[ROUNDS];
    nidus_result *results[ROUNDS];
    for (uint32_t round = 0, end = STORED; round < ROUNDS; round++) {
        const uint32_t added = (uint32_t)rng_below(&books->rng, MOST_ADDED);
        books_put(books, end - 1, added + 1);
        end += added;
        books_erase(books, (uint32_t)rng_below(&books->rng, end), end, 211);
        snapshots[round] = take(books->store);
        results[round] = books_ask(snapshots[round], &question);
        books_check(books, &question, results[round]);

        const size_t old = rng_below(&books->rng, round + 1);
        nidus_result *again = books_ask(snapshots[old], &question);
        check_same_hits(results[old], again);
        nidus_results_free(again);
    }
    for (size_t round = 0; round < ROUNDS; round++) {
        nidus_results_free(results[round]);
        nidus_snapshot_release(snapshots[round]);
    }
    books_free(books);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_pruned_ranking_equals_scoring_everything);
    tcase_add_test(tests, a_short_page_visits_under_half_of_the_postings);
    tcase_add_test(tests, scores_are_the_same_after_compaction_in_a_reader_and_in_a_fresh_store);
    tcase_add_test(tests, an_old_snapshot_keeps_its_answers_while_the_log_grows);
}
