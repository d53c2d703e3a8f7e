/* What only a graph has: the precision of its walks, and their width. */
#include "cloud.h"

enum { ROWS = IS_SANITIZED ? 3000 : 8000, DIM = 24 };

START_TEST(a_walk_reads_as_many_bits_as_the_gaps_between_neighbours_need)
{
    static const float spreads[] = {
        [PRECISION_COARSE] = 1, [PRECISION_FINE] = 0.08F, [PRECISION_EXACT] = 0.001F};
    struct cloud *cloud = cloud_new(hnsw(NIDUS_EUCLIDEAN, 64), ROWS / 2, spreads[_i]);
    cloud_fill(cloud);
    struct graph_head head;
    ck_assert_uint_eq(cloud_graphs(cloud, &head), 1);
    ck_assert_uint_eq(head.precision, (unsigned)_i);
    const struct survey survey = cloud_survey(cloud, (nidus_query){.k = 10, .ef = 40});
    ck_assert_double_eq(survey.walked, 1);
    ck_assert_double_ge(survey.recall, 0.98);
    cloud_free(cloud);
}
END_TEST

START_TEST(where_a_graph_is_no_faster_the_rows_are_scanned)
{
    struct cloud *cloud = cloud_new(hnsw(NIDUS_COSINE, 128), 1500, 100);
    cloud_fill(cloud);
    ck_assert_double_eq(cloud_survey(cloud, (nidus_query){.k = 10}).walked, 0);
    ck_assert_double_eq(cloud_survey(cloud, (nidus_query){.k = 10, .ef = 20}).walked, 1);
    cloud_free(cloud);
}
END_TEST

START_TEST(ef_sets_the_effort_and_a_recall_of_one_is_exact)
{
    nidus_settings settings = hnsw(NIDUS_COSINE, DIM);
    settings.ef = 33;
    struct cloud *cloud = cloud_new(settings, 3000, 2);
    cloud_fill(cloud);
    const struct survey narrow = cloud_survey(cloud, (nidus_query){.k = 10, .ef = 1});
    const struct survey wide = cloud_survey(cloud, (nidus_query){.k = 10, .ef = 200});
    ck_assert_double_lt(narrow.recall, 0.95);
    ck_assert_double_gt(wide.recall, 0.995);
    ck_assert_double_gt(wide.visited, 3 * narrow.visited);
    ck_assert_double_eq(cloud_survey(cloud, (nidus_query){.k = 10, .recall = 1}).walked, 0);

    nidus_result *result = cloud_search(cloud->store, DIM, cloud->queries, (nidus_query){.k = 5});
    ck_assert_uint_eq(result->step_count, 1);
    ck_assert_str_eq(result->steps[0].plan, "graph");
    ck_assert_uint_eq(result->steps[0].ef, settings.ef);
    nidus_results_free(result);
    cloud_free(cloud);
}
END_TEST

/* The two kinds have no component in common, so to a query of one all rows of the other look alike.
 * Few links and narrow walks stand in for a graph that is too large to be crossed by luck. */
START_TEST(a_minority_that_is_unlike_all_other_rows_is_found)
{
    enum { COUNT = 5000, HALF = 12, EVERY = 50 };
    static const int metrics[] = {NIDUS_COSINE, NIDUS_DOT, NIDUS_EUCLIDEAN};
    nidus_settings settings = hnsw(metrics[_i], 2 * HALF);
    settings.m = 6;
    settings.ef_construction = 16;
    struct cloud *cloud = cloud_new(settings, COUNT, 1);
    for (uint32_t n = 0; n < COUNT + CLOUD_QUERIES; n++) {
        float *vector = n < COUNT ? cloud_row(cloud, n) : cloud_query(cloud, n - COUNT);
        memset(vector, 0, settings.dim * sizeof *vector);
        vector += n >= COUNT || n % EVERY == 0 ? HALF : 0;
        float square = 0;
        for (size_t i = 0; i < HALF; i++) {
            vector[i] = (float)rng_normal(&cloud->rng);
            square += vector[i] * vector[i];
        }
        for (size_t i = 0; i < HALF; i++)
            vector[i] /= sqrtf(square);
    }
    cloud_fill(cloud);
    const struct survey survey = cloud_survey(cloud, (nidus_query){.k = 5, .ef = 20});
    ck_assert_msg(survey.walked > 0.9 && survey.recall >= 0.9, "%g walked; recall %g",
                  survey.walked, survey.recall);
    cloud_free(cloud);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_walk_reads_as_many_bits_as_the_gaps_between_neighbours_need,
                        PRECISION_COARSE, PRECISION_EXACT + 1);
    tcase_add_test(tests, where_a_graph_is_no_faster_the_rows_are_scanned);
    tcase_add_test(tests, ef_sets_the_effort_and_a_recall_of_one_is_exact);
    tcase_add_loop_test(tests, a_minority_that_is_unlike_all_other_rows_is_found, 0, 3);
}
