/* Graphs that are walked on sketches. */
#include "cloud.h"

#include "base/mem.h"
#include "store/part_index.h"
#include "unit/filter/notation.h"
#include "vector/graph/precision.h"

enum { ROWS = SKETCH_FEWEST_ROWS + 1000, DIM = 330, K = 10 };

static struct cloud *flat_cloud(int metric, int storage)
{
    nidus_settings settings = hnsw(metric, DIM);
    settings.storage = storage;
    settings.ef_construction = IS_SANITIZED ? 32 : 0;
    struct cloud *cloud = cloud_new(settings, ROWS, 1);
    cloud_flatten(cloud);
    return cloud;
}

static void fill_with_sketches(struct cloud *cloud)
{
    cloud_fill(cloud);
    ck_assert_uint_eq(cloud_sketch_dim(cloud), SKETCH_UNIT);
}

static const char *plan_for(const struct cloud *cloud, nidus_query how)
{
    nidus_result *result = cloud_search(cloud->store, DIM, cloud->queries, how);
    const char *plan = result->steps[0].plan;
    nidus_results_free(result);
    return plan;
}

START_TEST(rows_near_a_subspace_get_sketches_and_the_recall_that_is_asked)
{
    static const int kinds[][2] = {{NIDUS_COSINE, NIDUS_STORAGE_F32},
                                   {NIDUS_DOT, NIDUS_STORAGE_F32},
                                   {NIDUS_EUCLIDEAN, NIDUS_STORAGE_F32},
                                   {NIDUS_COSINE, NIDUS_STORAGE_INT8}};
    struct cloud *cloud = flat_cloud(kinds[_i][0], kinds[_i][1]);
    /* Only under euclidean does a query's length change its answer. */
    for (size_t i = 0; kinds[_i][0] != NIDUS_EUCLIDEAN && i < (size_t)CLOUD_QUERIES * DIM; i++)
        cloud->queries[i] *= i / DIM % 2 == 0 ? 1000 : 0.001F;
    fill_with_sketches(cloud);
    const struct survey loose = cloud_survey(cloud, (nidus_query){.k = K, .recall = 0.9});
    ck_assert(loose.walked == 1 && loose.visited < ROWS / 10.0 && loose.recall >= 0.89);
    if (!IS_SANITIZED) {
        expect_recall_as_asked(cloud, 1);
        expect_recall_as_asked(cloud, K);
        expect_recall_as_asked(cloud, 60);
    }
    cloud_free(cloud);
}
END_TEST

START_TEST(rows_that_fill_their_space_get_none)
{
    nidus_settings settings = hnsw(NIDUS_EUCLIDEAN, DIM);
    settings.m = 4;
    settings.ef_construction = 8;
    struct cloud *cloud = cloud_new(settings, ROWS, 1);
    cloud_fill(cloud);
    ck_assert_uint_eq(cloud_sketch_dim(cloud), 0);
    cloud_free(cloud);
}
END_TEST

/* Each of the few has a small topic, in directions of its own that the basis has no room for. */
START_TEST(a_minority_outside_the_subspace_and_an_outlier_are_found)
{
    enum { TOPICS = 20, EACH = 15, OUTLIER = ROWS - 1 };
    struct cloud *cloud = flat_cloud(NIDUS_EUCLIDEAN, NIDUS_STORAGE_F32);
    for (uint32_t n = 0; n < TOPICS * EACH + CLOUD_QUERIES; n++) {
        float *vector =
            n < TOPICS * EACH ? cloud_row(cloud, n) : cloud_query(cloud, n % CLOUD_QUERIES);
        cloud_draw(cloud, n % TOPICS, vector);
        for (size_t i = 0; i < DIM; i++)
            vector[i] *= 3;
    }
    for (size_t i = 0; i < DIM; i++)
        cloud_row(cloud, OUTLIER)[i] = 1000 * (float)rng_normal(&cloud->rng);
    fill_with_sketches(cloud);

    const struct survey survey = cloud_survey(cloud, (nidus_query){.k = K});
    ck_assert_msg(survey.walked == 1 && survey.recall >= 0.97, "%g", survey.recall);
    nidus_result *result =
        cloud_search(cloud->store, DIM, cloud_row(cloud, OUTLIER), (nidus_query){.k = 1, .ef = 4});
    ck_assert_uint_eq(hit_id(&result->hits[0]), OUTLIER);
    nidus_results_free(result);
    cloud_free(cloud);
}
END_TEST

static void draw_noise(struct cloud *cloud, uint32_t id, float length)
{
    for (size_t i = 0; i < DIM; i++)
        cloud_row(cloud, id)[i] = length / sqrtf(DIM) * (float)rng_normal(&cloud->rng);
}

START_TEST(under_dot_long_rows_outside_the_subspace_take_no_hit_s_place)
{
    struct cloud *cloud = flat_cloud(NIDUS_DOT, NIDUS_STORAGE_F32);
    for (uint32_t id = 0; id < 2 * GRAPH_OUTPOSTS; id++)
        draw_noise(cloud, id, 30);
    fill_with_sketches(cloud);
    expect_recall_as_asked(cloud, 1);
    expect_recall_as_asked(cloud, K);
    cloud_free(cloud);
}
END_TEST

START_TEST(a_filter_that_passes_only_rows_outside_the_subspace_keeps_the_recall)
{
    enum { PASSING = 700 };
    struct cloud *cloud = flat_cloud(_i, NIDUS_STORAGE_F32);
    for (uint32_t id = 0; id < PASSING; id++)
        draw_noise(cloud, id, _i == NIDUS_DOT ? 3 : 100);
    fill_with_sketches(cloud);
    const nidus_query how = {
        .k = K, .recall = 0.995, .filter = packed(text_of("{'n': {'$lt': %d}}", PASSING))};
    ck_assert_double_ge(cloud_survey(cloud, how).recall, how.recall - 0.01);
    cloud_free(cloud);
}
END_TEST

/* There the gaps between neighbours are smaller than a sketch's error. */
START_TEST(a_tight_topic_is_ranked_on_the_whole_codes)
{
    enum { TOPIC = 300 };
    struct cloud *cloud = flat_cloud(NIDUS_COSINE, NIDUS_STORAGE_F32);
    for (uint32_t n = 0; n < TOPIC + CLOUD_QUERIES; n++) {
        float *vector = n < TOPIC ? cloud_row(cloud, n) : cloud_query(cloud, n - TOPIC);
        for (size_t i = 0; i < DIM; i++)
            vector[i] = cloud_row(cloud, ROWS - 1)[i] + vector[i] / 6;
    }
    fill_with_sketches(cloud);
    ck_assert_double_ge(cloud_survey(cloud, (nidus_query){.k = K, .ef = 2 * TOPIC}).recall, 0.99);
    cloud_free(cloud);
}
END_TEST

/* The copies are those of a query's own vector, and some of them are dead or do not pass. */
START_TEST(a_filter_that_passes_too_few_for_a_walk_is_answered_from_their_sketches)
{
    enum { PASSING = 900, COPIES = 40 };
    struct cloud *cloud = flat_cloud(NIDUS_COSINE, NIDUS_STORAGE_F32);
    for (uint32_t id = PASSING - COPIES / 2; id < PASSING + COPIES / 2; id++)
        memcpy(cloud_row(cloud, id), cloud->queries, DIM * sizeof(float));
    fill_with_sketches(cloud);
    cloud_erase(cloud, PASSING - COPIES / 2, 3);

    nidus_query how = {.k = K, .filter = packed(text_of("{'n': {'$lt': %d}}", PASSING))};
    ck_assert_str_eq(plan_for(cloud, how), "sketch_scan");
    ck_assert_double_ge(cloud_survey(cloud, how).recall, 0.99);
    nidus_result *given = cloud_search(cloud->store, DIM, cloud->queries, how);
    ck_assert(!given->exact);
    for (uint32_t i = 0; i < K; i++)
        ck_assert_uint_eq(hit_id(&given->hits[i]), PASSING - COPIES / 2 + 3 + i);
    nidus_results_free(given);

    how.exact = true;
    ck_assert_str_eq(plan_for(cloud, how), "index_scan");
    how = (nidus_query){.k = K, .filter = packed("{'n': {'$lt': 100}}")};
    ck_assert_str_eq(plan_for(cloud, how), "index_scan");
    cloud_free(cloud);
}
END_TEST

START_TEST(a_graph_keeps_its_recall_as_it_grows_into_sketches_and_is_replaced)
{
    struct cloud *cloud = flat_cloud(NIDUS_COSINE, NIDUS_STORAGE_F32);
    cloud_put(cloud, 0, ROWS / 2);
    cloud_compact(cloud);
    ck_assert_uint_eq(cloud_sketch_dim(cloud), 0);
    cloud_put(cloud, ROWS / 2, ROWS - ROWS / 2);
    cloud_compact(cloud);
    cloud_put(cloud, 0, ROWS / 5);
    cloud_compact(cloud);
    ck_assert_uint_eq(cloud_sketch_dim(cloud), SKETCH_UNIT);

    struct cloud *fresh = cloud_afresh(cloud);
    const nidus_query how = {.k = K, .ef = 30};
    ck_assert_double_ge(cloud_survey(cloud, how).recall, cloud_survey(fresh, how).recall - 0.01);
    cloud_free(fresh);
    cloud_free(cloud);
}
END_TEST

static int open_graph(const struct part *part, const struct region *sections)
{
    nidus_error err;
    const struct kernels *kernels = NULL;
    const struct scan_source source = part_source(part);
    struct graph graph;
    assert_ok(kernels_choose(&kernels, &err));
    return graph_open(kernels, NIDUS_COSINE, DIM, &source, sections, &graph, &err);
}

/* A search guesses a member's place from their share of the rows, which must not overflow. */
static void expect_no_layer_to_outnumber_the_rows(const struct part *part)
{
    struct region sections[GRAPH_SECTIONS];
    memcpy(sections, part_index_sections(part), sizeof sections);
    struct graph_head head = *(const struct graph_head *)sections[GRAPH_HEAD].bytes;
    sections[GRAPH_HEAD] = (struct region){.bytes = (const void *)&head, .length = sizeof head};
    for (uint32_t extra = 0; extra < 2; extra++) {
        head.layer_rows[1] = ROWS + extra;
        sections[GRAPH_UPPER].length = graph_upper_bytes(&head);
        ck_assert_int_eq(open_graph(part, sections), extra == 0 ? NIDUS_OK : NIDUS_CORRUPT);
    }
}

static void expect_misfits_to_be_refused(const struct part *part)
{
    struct region sections[GRAPH_SECTIONS];
    memcpy(sections, part_index_sections(part), sizeof sections);
    ck_assert_int_eq(open_graph(part, sections), NIDUS_OK);
    for (int type = GRAPH_BASIS; type <= GRAPH_SKETCH_TERMS; type++) {
        sections[type].length--;
        ck_assert_int_eq(open_graph(part, sections), NIDUS_CORRUPT);
        sections[type].length++;
    }
    static const uint32_t dims[] = {0, SKETCH_UNIT + 1, SKETCH_MOST_DIM + SKETCH_UNIT};
    for (size_t i = 0; i < COUNT_OF(dims); i++) {
        const struct sketch_head head = {.dim = dims[i]};
        sections[GRAPH_BASIS] = (struct region){.bytes = (const void *)&head,
                                                .length = sketch_basis_bytes(dims[i], DIM)};
        sections[GRAPH_SKETCHES].length = ROWS * nibble_bytes(dims[i]);
        ck_assert_int_eq(open_graph(part, sections), NIDUS_CORRUPT);
    }
}

static int search_anew(const struct cloud *cloud)
{
    const nidus_bytes name = bytes_of_string(CLOUD);
    const nidus_query how = {.collections = &name,
                             .collection_count = 1,
                             .vector = {bytes_of(cloud->queries, DIM * sizeof(float)), true},
                             .k = K};
    nidus_store *reader = open_with(cloud->disk, (nidus_options){.read_only = true}, false);
    nidus_snapshot *snapshot = take(reader);
    nidus_error err;
    nidus_result *result = NULL;
    const int rc = nidus_search(snapshot, &how, 1, &result, &err);
    nidus_results_free(result);
    nidus_snapshot_release(snapshot);
    close_store(reader);
    return rc;
}

/* The disk is memory. */
static void flip_every_block(const struct region *section)
{
    for (uint64_t at = 0; at < section->length; at += REGION_BLOCK)
        ((uint8_t *)section->bytes)[at] ^= 1;
}

START_TEST(sketches_that_are_damaged_or_do_not_fit_are_reported)
{
    struct cloud *cloud = flat_cloud(NIDUS_COSINE, NIDUS_STORAGE_F32);
    fill_with_sketches(cloud);
    const struct part *part = cloud_largest_part(cloud);
    expect_misfits_to_be_refused(part);
    expect_no_layer_to_outnumber_the_rows(part);
    for (int type = GRAPH_BASIS; type <= GRAPH_SKETCH_TERMS; type++) {
        flip_every_block(&part_index_sections(part)[type]);
        ck_assert_int_eq(search_anew(cloud), NIDUS_CORRUPT);
        flip_every_block(&part_index_sections(part)[type]);
        ck_assert_int_eq(search_anew(cloud), NIDUS_OK);
    }
    cloud_free(cloud);
}
END_TEST

struct build {
    struct scan_source source;
    struct index_recipe recipe;
    struct region sections[GRAPH_SECTIONS];
    struct draft draft;
    struct trials trials;
};

/* Takes a small graph of the largest part up to where sketches are chosen. */
static void begin_build(struct build *build, const struct cloud *cloud)
{
    *build = (struct build){.source = part_source(cloud_largest_part(cloud)),
                            .recipe = {.kernels = cloud->store->engine.kernels,
                                       .metric = cloud->settings.metric,
                                       .dim = DIM,
                                       .source = &build->source}};
    struct draft *draft = &build->draft;
    nidus_error err;
    assert_ok(draft_begin(draft, &build->recipe, (struct graph_settings){6, 32, 0}, build->sections,
                          &err));
    assert_ok(trials_run(&build->trials, &draft->graph.space, 32, 0, &build->recipe.crew, &err));
    assert_ok(choose_precision(draft, &build->trials, &err));
}

static void end_build(struct build *build)
{
    trials_free(&build->trials);
    draft_free(&build->draft);
    for (int i = 0; i < GRAPH_SECTIONS; i++)
        mem_free((void *)build->sections[i].bytes);
}

/* The share of one graph's bottom links that the other has too. */
static double shared_links(const struct draft *first, const struct draft *second)
{
    double total = 0;
    double shared = 0;
    for (uint32_t node = 0; node < ROWS; node++) {
        const uint32_t *links = draft_links(first, 0, node);
        const uint32_t *others = draft_links(second, 0, node);
        const uint32_t count = draft_link_count(first, 0, links);
        total += count;
        for (uint32_t i = 0; i < count; i++)
            for (uint32_t j = 0; j < draft_degree(second, 0); j++)
                shared += links[i] == others[j];
    }
    return shared / total;
}

/* Calibration makes up for worse links with longer walks, so the recall would not show them. */
START_TEST(walking_on_sketches_gives_nearly_the_links_that_the_whole_codes_do)
{
    struct cloud *cloud = flat_cloud(_i, NIDUS_STORAGE_F32);
    cloud_put(cloud, 0, ROWS);
    checkpoint(cloud->store);
    struct build whole;
    struct build sketched;
    nidus_error err;
    begin_build(&whole, cloud);
    begin_build(&sketched, cloud);
    assert_ok(choose_sketches(&sketched.draft, &sketched.trials, &err));
    assert_ok(link_nodes(&whole.draft, &err));
    assert_ok(link_nodes(&sketched.draft, &err));

    const double shared = shared_links(&whole.draft, &sketched.draft);
    ck_assert_double_gt(shared, 0.92);
    ck_assert_double_lt(shared, 1); /* or the sketches were not used */
    end_build(&whole);
    end_build(&sketched);
    cloud_free(cloud);
}
END_TEST

static unsigned allocations_left;

static bool refuse_one(size_t size)
{
    (void)size;
    return allocations_left-- != 0;
}

START_TEST(sketching_without_memory_fails_cleanly)
{
    struct cloud *cloud = flat_cloud(NIDUS_COSINE, NIDUS_STORAGE_F32);
    cloud_put(cloud, 0, ROWS);
    checkpoint(cloud->store);
    struct build build;
    begin_build(&build, cloud);

    unsigned failures = 0;
    for (int rc = NIDUS_NO_SPACE; rc != NIDUS_OK; failures += rc != NIDUS_OK) {
        nidus_error err;
        allocations_left = failures;
        const mem_gate_fn before = mem_set_gate(refuse_one);
        rc = choose_sketches(&build.draft, &build.trials, &err);
        mem_set_gate(before);
        ck_assert(rc == NIDUS_OK || rc == NIDUS_NO_SPACE);
        ck_assert((rc == NIDUS_OK) == (build.sections[GRAPH_SKETCHES].length > 0));
    }
    ck_assert_uint_gt(failures, 5);
    end_build(&build);
    cloud_free(cloud);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, rows_near_a_subspace_get_sketches_and_the_recall_that_is_asked, 0,
                        IS_SANITIZED ? 2 : 4);
    tcase_add_test(tests, a_filter_that_passes_too_few_for_a_walk_is_answered_from_their_sketches);
    tcase_add_test(tests, sketches_that_are_damaged_or_do_not_fit_are_reported);
    tcase_add_test(tests, sketching_without_memory_fails_cleanly);
    if (IS_SANITIZED)
        return;
    tcase_add_test(tests, rows_that_fill_their_space_get_none);
    tcase_add_test(tests, a_minority_outside_the_subspace_and_an_outlier_are_found);
    tcase_add_test(tests, under_dot_long_rows_outside_the_subspace_take_no_hit_s_place);
    tcase_add_loop_test(tests, a_filter_that_passes_only_rows_outside_the_subspace_keeps_the_recall,
                        NIDUS_COSINE, NIDUS_EUCLIDEAN + 1);
    tcase_add_loop_test(tests, walking_on_sketches_gives_nearly_the_links_that_the_whole_codes_do,
                        NIDUS_COSINE, NIDUS_EUCLIDEAN + 1);
    tcase_add_test(tests, a_tight_topic_is_ranked_on_the_whole_codes);
    tcase_add_test(tests, a_graph_keeps_its_recall_as_it_grows_into_sketches_and_is_replaced);
}
