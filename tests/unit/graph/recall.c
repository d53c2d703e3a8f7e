/* A search gets the recall that it asks for, on queries that the calibration never saw. */
#include "cloud.h"

enum { ROWS = IS_SANITIZED ? 3000 : 8000, DIM = 24, BITS = 96 };

#define TOLERANCE 0.01

static void expect_recall_as_asked(const struct cloud *cloud, uint32_t k)
{
    static const double asked[] = {0.9, 0.98, 0.995};
    double visited = 0;
    for (size_t i = 0; i < COUNT_OF(asked); i++) {
        const struct survey survey = cloud_survey(cloud, (nidus_query){.k = k, .recall = asked[i]});
        ck_assert_msg(survey.recall >= asked[i] - TOLERANCE, "%g for %g at k = %u", survey.recall,
                      asked[i], k);
        ck_assert_double_ge(survey.visited, visited);
        visited = survey.visited;
    }
}

START_TEST(every_metric_reaches_the_recall_that_is_asked)
{
    struct cloud *cloud = cloud_new(hnsw(_i, _i == NIDUS_HAMMING ? BITS : DIM), ROWS, 0.7F);
    cloud_fill(cloud);
    const struct survey loose = cloud_survey(cloud, (nidus_query){.k = 10, .recall = 0.9});
    ck_assert_double_eq(loose.walked, 1);
    ck_assert_double_lt(loose.visited, ROWS / 5.0);
    ck_assert_double_lt(loose.recall, 0.999);

    expect_recall_as_asked(cloud, 10);
    if (!IS_SANITIZED) {
        expect_recall_as_asked(cloud, 1);
        expect_recall_as_asked(cloud, 60);
    }
    cloud_free(cloud);
}
END_TEST

/* No query is near any stored row, though each stored row is very near to others. */
START_TEST(recall_holds_when_rows_come_in_families_of_near_copies)
{
    static const struct {
        int metric;
        uint32_t size;
        float noise;
    } families[] = {
        {NIDUS_COSINE, 40, 0.05F}, {NIDUS_COSINE, 40, 0.3F}, {NIDUS_EUCLIDEAN, 12, 0.05F}};
    struct cloud *cloud = cloud_new(hnsw(families[_i].metric, DIM), ROWS, 1);
    for (size_t i = 0; i < (size_t)CLOUD_QUERIES * DIM; i++)
        cloud->queries[i] = (float)rng_normal(&cloud->rng);
    float centre[DIM];
    for (uint32_t id = 0; id < ROWS; id++) {
        for (uint32_t i = 0; i < DIM; i++) {
            if (id % families[_i].size == 0)
                centre[i] = (float)rng_normal(&cloud->rng);
            cloud_row(cloud, id)[i] =
                centre[i] + families[_i].noise * (float)rng_normal(&cloud->rng);
        }
    }
    cloud_fill(cloud);
    expect_recall_as_asked(cloud, 10);
    cloud_free(cloud);
}
END_TEST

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

START_TEST(pages_and_thresholds_cut_the_same_ranking)
{
    struct cloud *cloud = cloud_new(hnsw(NIDUS_EUCLIDEAN, DIM), 2000, 1);
    cloud_fill(cloud);
    const float *vector = cloud->queries;
    nidus_result *all = cloud_search(cloud->store, DIM, vector, (nidus_query){.k = 30, .ef = 60});
    nidus_result *page =
        cloud_search(cloud->store, DIM, vector, (nidus_query){.k = 10, .offset = 20, .ef = 60});
    nidus_result *near = cloud_search(
        cloud->store, DIM, vector,
        (nidus_query){
            .k = 30, .ef = 60, .has_max_distance = true, .max_distance = all->hits[6].distance});
    ck_assert(!all->exact && !page->exact && !near->exact);
    ck_assert_uint_eq(page->hit_count, 10);
    for (size_t i = 0; i < page->hit_count; i++)
        ck_assert_uint_eq(hit_id(&page->hits[i]), hit_id(&all->hits[20 + i]));
    ck_assert_uint_eq(near->hit_count, 7);
    nidus_results_free(all);
    nidus_results_free(page);
    nidus_results_free(near);
    cloud_free(cloud);
}
END_TEST

START_TEST(odd_shapes_and_settings_still_fill_k)
{
    static const struct {
        uint32_t dim;
        uint32_t m;
        uint32_t ef_construction;
        float scale;
    } shapes[] = {{1, 0, 0, 1},
                  {3, NIDUS_MIN_M, 1, 1},
                  {769, 4, 8, 1},
                  {8, 0, 0, 0},
                  {8, 0, 0, 1e-20F},
                  {8, 0, 0, 1e14F},
                  {8, NIDUS_MAX_M, NIDUS_MAX_EF, 1}};
    for (size_t i = 0; i < COUNT_OF(shapes); i++) {
        nidus_settings settings = hnsw(_i, shapes[i].dim);
        settings.m = shapes[i].m;
        settings.ef_construction = shapes[i].ef_construction;
        struct cloud *cloud = cloud_new(settings, 100, 1);
        for (size_t j = 0; _i != NIDUS_HAMMING && j < (size_t)cloud->capacity * settings.dim; j++)
            cloud->rows[j] *= shapes[i].scale;
        cloud_fill(cloud);
        (void)cloud_survey(cloud, (nidus_query){.k = 10, .ef = 10});
        if (!IS_SANITIZED)
            ck_assert_double_ge(cloud_survey(cloud, (nidus_query){.k = 10}).recall, 0.97);
        cloud_free(cloud);
    }
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, every_metric_reaches_the_recall_that_is_asked, NIDUS_COSINE,
                        NIDUS_HAMMING + 1);
    tcase_add_loop_test(tests, a_walk_reads_as_many_bits_as_the_gaps_between_neighbours_need,
                        PRECISION_COARSE, PRECISION_EXACT + 1);
    tcase_add_loop_test(tests, recall_holds_when_rows_come_in_families_of_near_copies, 0, 3);
    tcase_add_test(tests, where_a_graph_is_no_faster_the_rows_are_scanned);
    tcase_add_test(tests, ef_sets_the_effort_and_a_recall_of_one_is_exact);
    tcase_add_test(tests, pages_and_thresholds_cut_the_same_ranking);
    tcase_add_loop_test(tests, odd_shapes_and_settings_still_fill_k, NIDUS_COSINE,
                        NIDUS_HAMMING + 1);
}
