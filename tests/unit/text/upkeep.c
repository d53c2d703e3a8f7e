/* Text indexes while the store changes under them: threads, new settings, and a lack of memory. */
#include "base/mem.h"
#include "text/analyzer.h"
#include "unit/text/books.h"

#include <math.h>
#include <pthread.h>

static void write_text(nidus_store *store, uint32_t id, const char *text)
{
    struct label label;
    nidus_record record = labelled(id, &label);
    record.text = bytes_of_string(text);
    store_record(store, NIDUS_UPSERT, record);
}

static size_t hits_for(nidus_store *store, const char *text)
{
    nidus_snapshot *snapshot = take(store);
    nidus_result *result = search(snapshot, (nidus_query){.text = bytes_of_string(text), .k = 100});
    const size_t count = result->hit_count;
    nidus_results_free(result);
    nidus_snapshot_release(snapshot);
    return count;
}

/* ---- Threads ---- */

struct race {
    nidus_store *store;
    atomic_bool over;
    atomic_uint searches;
};

/* Every text is "common" and one other word, so the score follows from the count. */
static void check_against_count(const nidus_snapshot *snapshot)
{
    nidus_error err;
    nidus_collection described;
    REQUIRE(nidus_describe(snapshot, bytes_of_string(BOOKS), &described, &err) == NIDUS_OK, "%s",
            err.message);
    nidus_result *result =
        search(snapshot, (nidus_query){.text = bytes_of_string("common"), .k = 1, .total = true});
    const double idf = log1p(0.5 / ((double)described.count + 0.5));
    REQUIRE(result->total == described.count && result->hit_count == 1 &&
                fabs(result->hits[0].score - idf) < 1e-12,
            "commit %zu has the statistics of another", (size_t)nidus_snapshot_seq(snapshot));
    nidus_results_free(result);
}

static void *keep_searching(void *context)
{
    struct race *race = context;
    nidus_snapshot *old = take(race->store);
    while (!atomic_load(&race->over)) {
        nidus_snapshot *new = take(race->store);
        check_against_count(new);
        check_against_count(old);
        const bool moves_on = atomic_fetch_add(&race->searches, 1) % 5 == 0;
        nidus_snapshot_release(moves_on ? old : new);
        old = moves_on ? new : old;
    }
    nidus_snapshot_release(old);
    return NULL;
}

START_TEST(threads_search_old_and_new_snapshots_beside_a_writer)
{
    enum { THREADS = 3, WRITES = 1500, IDS = 500, CHECKPOINT_EVERY = 400 };
    struct books *books = books_new((nidus_settings){0}, 0);
    write_text(books->store, IDS, "common always");
    struct race race = {.store = books->store};
    pthread_t threads[THREADS];
    for (size_t i = 0; i < THREADS; i++)
        ck_assert_int_eq(pthread_create(&threads[i], NULL, keep_searching, &race), 0);
    for (uint32_t i = 1; i < WRITES || atomic_load(&race.searches) < WRITES / 4; i++) {
        struct label label;
        write_text(books->store, (uint32_t)rng_below(&books->rng, IDS), "common sometimes");
        if (i % 7 == 0)
            store_record(books->store, NIDUS_DELETE, labelled(i % IDS, &label));
        if (i % CHECKPOINT_EVERY == 0 && i < WRITES)
            checkpoint(books->store);
    }
    atomic_store(&race.over, true);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    books_free(books);
}
END_TEST

START_TEST(the_texts_of_a_refused_commit_are_never_counted)
{
    struct books *books = books_new((nidus_settings){0}, 0);
    write_text(books->store, 0, "common first");
    struct label label;
    nidus_record record = labelled(1, &label);
    record.text = bytes_of_string("common but refused");
    nidus_op ops[] = {bare_op(NIDUS_UPSERT, BOOKS), bare_op(NIDUS_CLEAR, "missing")};
    ops[0].records = &record;
    ops[0].length = 1;
    ck_assert_int_eq(try_commit(books->store, ops, COUNT_OF(ops)).error.code, NIDUS_NOT_FOUND);
    write_text(books->store, 2, "common last");

    ck_assert_uint_eq(hits_for(books->store, "refused"), 0);
    nidus_snapshot *snapshot = take(books->store);
    check_against_count(snapshot);
    nidus_snapshot_release(snapshot);
    books_free(books);
}
END_TEST

/* ---- Rebuilding ---- */

START_TEST(the_old_language_serves_until_every_part_has_the_new_one)
{
    struct books *books = books_new((nidus_settings){0}, 0);
    nidus_store *writer = books->store;
    nidus_store *reader = open_reader(books->disk);
    for (uint32_t id = 0; id < 2; id++) {
        write_text(writer, id, "running");
        checkpoint(writer);
    }
    store_settings(writer, NIDUS_CONFIGURE, (nidus_settings){.language = "none"});
    write_text(writer, 2, "running");
    checkpoint(writer);
    write_text(writer, 3, "running");
    write_text(writer, 4, "runs");
    nidus_snapshot *old = take(writer);
    ck_assert_uint_eq(describe(reader, BOOKS).unindexed, 2);
    ck_assert_uint_eq(hits_for(writer, "runs"), 5);
    ck_assert_uint_eq(hits_for(reader, "runs"), 5);

    bool merged = false;
    nidus_error err;
    assert_ok(merge_run(writer->writer, &merged, &err));
    ck_assert_uint_eq(describe(writer, BOOKS).unindexed, 0);
    ck_assert_uint_eq(hits_for(writer, "runs"), 1);
    nidus_result *result = search(old, (nidus_query){.text = bytes_of_string("runs"), .k = 9});
    ck_assert_uint_eq(result->hit_count, 5);
    ck_assert_uint_eq(hits_for(writer, "running"), 4);
    ck_assert_uint_eq(hits_for(reader, "runs"), 1);

    nidus_results_free(result);
    nidus_snapshot_release(old);
    close_store(reader);
    books_free(books);
}
END_TEST

/* Another version's index may have any layout after its first two fields. */
START_TEST(an_index_of_another_analyzer_or_none_is_rebuilt_and_misses_nothing)
{
    enum { RECORDS = 300 };
    static const struct {
        uint64_t fingerprint;
        struct language language;
    } foreign = {1, {"english"}};
    struct books *books = books_new((nidus_settings){0}, RECORDS);
    books_put(books, 0, RECORDS);
    checkpoint(books->store);
    nidus_snapshot *snapshot = take(books->store);
    struct part *part = catalog_find(&snapshot->catalog, bytes_of_string(BOOKS))->slices[0].part;
    part->sections[SECTION_TEXT_INDEX] =
        _i == 0 ? (struct region){0}
                : (struct region){.bytes = (const uint8_t *)&foreign, .length = sizeof foreign};

    const struct question question = {{1, 5, 40}, .length = 3, .k = 50, .groups = GROUPS};
    nidus_result *before = books_ask(snapshot, &question);
    books_check(books, &question, before);
    ck_assert_uint_eq(describe(books->store, BOOKS).unindexed, RECORDS);

    merge_all(books->store);
    ck_assert_uint_eq(describe(books->store, BOOKS).unindexed, 0);
    nidus_snapshot *rebuilt = take(books->store);
    nidus_result *after = books_ask(rebuilt, &question);
    check_same_hits(before, after);
    nidus_results_free(after);
    nidus_results_free(before);
    nidus_snapshot_release(rebuilt);
    nidus_snapshot_release(snapshot);
    books_free(books);
}
END_TEST

/* ---- Memory ---- */

static int allocations_left;

static bool fail_one(size_t size)
{
    (void)size;
    return allocations_left-- != 0;
}

static void write_passages(nidus_store *store, uint32_t id)
{
    const float vectors[][2] = {{1, (float)id}, {(float)id, -1}};
    const nidus_chunk chunks[] = {{{0, 2}, {.bytes = {vectors[0], sizeof vectors[0]}}},
                                  {{3, 2}, {.bytes = {vectors[1], sizeof vectors[1]}}}};
    struct label label;
    nidus_record record = labelled(id, &label);
    record.text = bytes_of_string("w1 w7");
    record.chunks = chunks;
    record.chunk_count = COUNT_OF(chunks);
    store_record(store, NIDUS_UPSERT, record);
}

/* Each try has a new reader, which has yet to index the log. */
START_TEST(a_search_that_lacks_memory_says_so_and_spoils_no_later_one)
{
    struct books *books = books_new((nidus_settings){0}, 400);
    books_put(books, 0, 300);
    write_passages(books->store, 1);
    checkpoint(books->store);
    books_put(books, 290, 40);
    write_passages(books->store, 2);
    static const float vector[] = {1, 1};
    const nidus_query query = {.vector.bytes = {vector, sizeof vector},
                               .text = bytes_of_string("w1 w7 w30"),
                               .filter = packed("{'n': {'$lt': 90}}"),
                               .k = 5,
                               .total = true,
                               .explain = true,
                               .highlight = true};
    nidus_snapshot *truth = take(books->store);
    nidus_result *right = search(truth, query);

    for (int nth = 0; allocations_left <= 0; nth++) {
        nidus_store *reader = open_reader(books->disk);
        nidus_snapshot *snapshot = take(reader);
        nidus_error err;
        nidus_result *result = NULL;
        allocations_left = nth;
        mem_set_gate(fail_one);
        const int rc = nidus_search(snapshot, &query, 1, &result, &err);
        mem_set_gate(NULL);
        REQUIRE(rc == NIDUS_OK || rc == NIDUS_NO_SPACE, "allocation %d: %s", nth, err.message);
        if (rc != NIDUS_OK)
            result = search(snapshot, query);
        check_same_hits(right, result);
        nidus_results_free(result);
        nidus_snapshot_release(snapshot);
        close_store(reader);
    }
    nidus_results_free(right);
    nidus_snapshot_release(truth);
    books_free(books);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, threads_search_old_and_new_snapshots_beside_a_writer);
    tcase_add_test(tests, the_texts_of_a_refused_commit_are_never_counted);
    tcase_add_test(tests, the_old_language_serves_until_every_part_has_the_new_one);
    tcase_add_loop_test(tests, an_index_of_another_analyzer_or_none_is_rebuilt_and_misses_nothing,
                        0, 2);
    tcase_add_test(tests, a_search_that_lacks_memory_says_so_and_spoils_no_later_one);
}
