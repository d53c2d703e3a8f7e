/* Scans at scale: what they cost, counted and never timed, and that they stay exact. */
#include "base/mem.h"
#include "plain.h"
#include "vector/format.h"

#include <pthread.h>
#include <stdlib.h>

enum { BATCH = 12 };

static struct corpus *coded_corpus(int metric, uint32_t dim, enum shape shape, uint32_t rows)
{
    struct rng rng = rng_new(0);
    struct corpus *corpus = corpus_new(best_kernels(), metric, dim, shape, rows, &rng);
    corpus_add_part(corpus, STORED_WITH_CODES, rows / 3);
    corpus_add_part(corpus, STORED_WITH_CODES, rows - rows / 3);
    return corpus;
}

static void answer(const struct corpus *corpus, struct scan_query *queries, size_t count)
{
    nidus_error err;
    ck_assert_msg(scan_exact(&corpus->scan, queries, count, &err) == NIDUS_OK, "%s", err.message);
}

static void assert_exact(const struct corpus *corpus, const struct scan_query *queries,
                         size_t count)
{
    for (size_t i = 0; i < count; i++) {
        size_t ranked_count = 0;
        struct scan_hit *ranked = plain_rank(corpus, queries[i].vector, &ranked_count);
        ck_assert_msg(plain_agrees(&queries[i], ranked, ranked_count), "query %zu", i);
        free(ranked);
    }
}

/* The share of a region's blocks that anything has read. */
static double share_read(const struct region *region)
{
    const size_t blocks = divide_up(region->length, REGION_BLOCK);
    int read = 0;
    for (size_t i = 0; i < divide_up(blocks, 64); i++)
        read += __builtin_popcountll(region->checked[i]);
    return read / (double)blocks;
}

START_TEST(bounds_spare_nearly_all_floats_even_with_an_outlier_in_the_sample)
{
    enum { ROWS = 4000, DIM = 512 };
    struct rng rng = rng_new(0);
    struct corpus *corpus = corpus_new(best_kernels(), _i, DIM, SHAPE_CLUSTERS, ROWS + 1, &rng);
    *(float *)corpus_row(corpus, 0) = -1e15F;
    const struct part *part = corpus_add_part(corpus, STORED_WITH_CODES, ROWS);
    struct scan_query *query = queries_new(corpus, 1, 1);

    answer(corpus, query, 1);
    assert_exact(corpus, query, 1);
    ck_assert_double_lt(share_read(&part->regions[REGION_VECTORS]), 0.05);
    free(query);
    corpus_free(corpus);
}
END_TEST

START_TEST(high_nibbles_alone_rule_out_distant_rows)
{
    struct corpus *corpus = coded_corpus(_i, 256, SHAPE_NOISE, 3000);
    struct scan_query *query = queries_new(corpus, 1, 1);
    answer(corpus, query, 1);
    query->floor = query->hits[0].score;
    struct region *fine = &corpus->parts[1].regions[PLANE_FINE];
    region_seal(fine);

    answer(corpus, query, 1);
    assert_exact(corpus, query, 1);
    ck_assert_double_lt(share_read(fine), 0.1);
    free(query);
    corpus_free(corpus);
}
END_TEST

enum { FILTERED_ROWS = 6000, RARE = 500 };

static int accept_rare_rows(void *context, uint32_t source, uint32_t row, bool *accepted,
                            nidus_error *err)
{
    (void)err;
    uint8_t(*asked)[FILTERED_ROWS] = context;
    if (asked != NULL && asked[source][row]++ > 0)
        ck_abort_msg("asked twice about row %u", row);
    *accepted = row % RARE == 0;
    return NIDUS_OK;
}

START_TEST(a_filter_that_rejects_nearly_everything_is_asked_once_a_row)
{
    const size_t count = _i == 0 ? 1 : BATCH;
    struct corpus *corpus = coded_corpus(NIDUS_COSINE, 40, SHAPE_NOISE, FILTERED_ROWS);
    struct scan_query *queries = queries_new(corpus, count, 10);
    static uint8_t asked[2][FILTERED_ROWS];
    memset(asked, 0, sizeof asked);
    queries->accept = accept_rare_rows;
    queries->context = asked;

    answer(corpus, queries, count);
    queries->context = NULL;
    assert_exact(corpus, queries, count);
    free(queries);
    corpus_free(corpus);
}
END_TEST

static size_t bytes_allocated;

static bool count_bytes(size_t size)
{
    bytes_allocated += size;
    return true;
}

static bool count_comparison(void *context, const struct scan_hit *a, const struct scan_hit *b)
{
    ++*(size_t *)context;
    return corpus_key(a->source, a->row) < corpus_key(b->source, b->row);
}

START_TEST(a_million_identical_rows_take_little_memory_and_linear_time)
{
    enum { ROWS = 1000000 };
    struct rng rng = rng_new(0);
    struct corpus *corpus = corpus_new(best_kernels(), NIDUS_DOT, 1, SHAPE_NOISE, ROWS, &rng);
    for (size_t row = 0; row < ROWS; row++)
        *(float *)corpus_row(corpus, row) = 3;
    corpus_add_part(corpus, STORED_WITH_CODES, ROWS);
    size_t comparisons = 0;
    corpus->scan.precedes = count_comparison;
    corpus->scan.context = &comparisons;
    struct scan_query *query = queries_new(corpus, 1, 10);

    mem_set_gate(count_bytes);
    answer(corpus, query, 1);
    mem_set_gate(NULL);
    assert_exact(corpus, query, 1);
    ck_assert_uint_lt(bytes_allocated, 16 << 10);
    ck_assert_uint_lt(comparisons, 2 * ROWS);
    free(query);
    corpus_free(corpus);
}
END_TEST

START_TEST(the_largest_k_is_filled_in_order)
{
    enum { K = NIDUS_MAX_K + NIDUS_MAX_OFFSET, QUERIES = 4 };
    struct corpus *corpus = coded_corpus(NIDUS_EUCLIDEAN, 4, SHAPE_NOISE, K + K / 4);
    struct scan_query *queries = queries_new(corpus, QUERIES, K);
    answer(corpus, queries, QUERIES);
    assert_exact(corpus, queries, QUERIES);
    free(queries);
    corpus_free(corpus);
}
END_TEST

START_TEST(more_queries_than_a_block_are_all_answered)
{
    enum { QUERIES = 1027 };
    struct corpus *corpus = coded_corpus(NIDUS_COSINE, 20, SHAPE_CLUSTERS, QUERIES);
    nidus_error err;
    ck_assert_int_eq(pool_new(2, &corpus->scan.pool, &err), NIDUS_OK);
    struct scan_query *queries = queries_new(corpus, QUERIES, 3);
    answer(corpus, queries, QUERIES);
    assert_exact(corpus, queries, QUERIES);
    free(queries);
    pool_free(corpus->scan.pool);
    corpus_free(corpus);
}
END_TEST

START_TEST(no_sources_give_no_hits)
{
    struct corpus *corpus = coded_corpus(NIDUS_COSINE, 3, SHAPE_NOISE, 3);
    struct scan_query *query = queries_new(corpus, 1, 1);
    query->hit_count = 1;
    corpus->scan.source_count = 0;
    answer(corpus, query, 1);
    ck_assert_uint_eq(query->hit_count, 0);
    free(query);
    corpus_free(corpus);
}
END_TEST

static void *search_singly_and_together(void *argument)
{
    enum { CHECKED = 2 };
    const struct corpus *corpus = argument;
    struct scan_query *queries = queries_new(corpus, BATCH, 600);
    for (size_t i = 0; i < CHECKED; i++)
        answer(corpus, &queries[i], 1);
    assert_exact(corpus, queries, CHECKED);
    answer(corpus, queries, BATCH);
    assert_exact(corpus, queries + BATCH - CHECKED, CHECKED);
    free(queries);
    return NULL;
}

START_TEST(scans_that_share_a_pool_stay_exact)
{
    struct corpus *corpus = coded_corpus(_i, 12, SHAPE_CLUSTERS, 70000);
    nidus_error err;
    ck_assert_int_eq(pool_new(4, &corpus->scan.pool, &err), NIDUS_OK);
    pthread_t other;
    ck_assert_int_eq(pthread_create(&other, NULL, search_singly_and_together, corpus), 0);
    search_singly_and_together(corpus);
    pthread_join(other, NULL);
    pool_free(corpus->scan.pool);
    corpus_free(corpus);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, more_queries_than_a_block_are_all_answered);
    tcase_add_loop_test(tests, scans_that_share_a_pool_stay_exact, NIDUS_COSINE, NIDUS_HAMMING + 1);
    if (ONLY_THREADS_MATTER)
        return;
    tcase_add_loop_test(tests, bounds_spare_nearly_all_floats_even_with_an_outlier_in_the_sample,
                        NIDUS_COSINE, NIDUS_MANHATTAN + 1);
    tcase_add_loop_test(tests, high_nibbles_alone_rule_out_distant_rows, NIDUS_COSINE,
                        NIDUS_EUCLIDEAN + 1);
    tcase_add_loop_test(tests, a_filter_that_rejects_nearly_everything_is_asked_once_a_row, 0, 2);
    tcase_add_test(tests, a_million_identical_rows_take_little_memory_and_linear_time);
    tcase_add_test(tests, the_largest_k_is_filled_in_order);
    tcase_add_test(tests, no_sources_give_no_hits);
}
