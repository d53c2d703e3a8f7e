/* Damaged bytes, senseless bytes, failing filters and failing allocations. */
#include "base/bytes.h"
#include "base/mem.h"
#include "corpus.h"

#include <stdlib.h>

enum { ROWS = 150, DIM = 70, BATCH = 9, METRICS = NIDUS_HAMMING };

/* Each test runs for every metric, with one query and with a batch. They ask for every row, so
 * that no byte can be skipped. */
struct fixture {
    struct rng rng;
    struct corpus *corpus;
    struct part *part;
    struct scan_query *queries;
    size_t count;
    nidus_error err;
};

static struct fixture fixture_new(int number)
{
    struct fixture fixture = {.rng = rng_new((uint64_t)number),
                              .count = number < METRICS ? 1 : BATCH};
    fixture.corpus = corpus_new(best_kernels(), NIDUS_COSINE + number % METRICS, DIM, SHAPE_NOISE,
                                ROWS, &fixture.rng);
    fixture.part = corpus_add_part(fixture.corpus, STORED_WITH_CODES, ROWS);
    fixture.queries = queries_new(fixture.corpus, fixture.count, ROWS);
    return fixture;
}

static void fixture_free(struct fixture *fixture)
{
    free(fixture->queries);
    corpus_free(fixture->corpus);
}

static int run_scan(struct fixture *fixture)
{
    return scan_exact(&fixture->corpus->scan, fixture->queries, fixture->count, &fixture->err);
}

START_TEST(a_flipped_bit_in_any_region_is_reported)
{
    struct fixture fixture = fixture_new(_i);
    for (size_t i = 0; i < REGION_COUNT; i++) {
        struct region *region = &fixture.part->regions[i];
        if (region->length == 0)
            continue;
        uint8_t *byte = (uint8_t *)region->bytes + rng_below(&fixture.rng, region->length);
        region_seal(region);
        *byte ^= 1;
        ck_assert_msg(run_scan(&fixture) == NIDUS_CORRUPT, "region %zu", i);
        ck_assert_ptr_nonnull(strstr(fixture.err.message, "7.seg"));
        *byte ^= 1;
        ck_assert_int_eq(run_scan(&fixture), NIDUS_OK);
    }
    fixture_free(&fixture);
}
END_TEST

START_TEST(a_short_region_is_reported)
{
    struct fixture fixture = fixture_new(_i);
    for (size_t i = 0; i < REGION_COUNT; i++) {
        struct region *region = &fixture.part->regions[i];
        if (region->length == 0)
            continue;
        region->length--;
        region_seal(region);
        ck_assert_msg(run_scan(&fixture) == NIDUS_CORRUPT, "region %zu", i);
        region->length++;
        region_seal(region);
    }
    fixture_free(&fixture);
}
END_TEST

static void scribble(void *bytes, size_t length, struct rng *rng)
{
    /* Not a number, the infinities, the largest float, the smallest, and zero. */
    static const uint32_t odd[] = {0x7fc00000, 0x7f800000, 0xff800000, 0x7f7fffff, 1, 0};
    const uint64_t rarity = 1 + rng_below(rng, 100);
    for (size_t i = 0; i + sizeof(uint32_t) <= length; i += sizeof(uint32_t)) {
        const uint32_t word =
            rng_below(rng, 2) ? odd[rng_below(rng, COUNT_OF(odd))] : (uint32_t)rng_next(rng);
        if (rng_below(rng, rarity) == 0)
            memcpy((uint8_t *)bytes + i, &word, sizeof word);
    }
}

static void assert_hits_in_range(struct fixture *fixture)
{
    ck_assert_int_eq(run_scan(fixture), NIDUS_OK);
    for (size_t i = 0; i < fixture->count; i++) {
        const struct scan_query *query = &fixture->queries[i];
        bool in_range = query->hit_count <= query->k;
        for (size_t rank = 0; in_range && rank < query->hit_count; rank++)
            in_range = query->hits[rank].row < ROWS && query->hits[rank].score >= query->floor;
        ck_assert(in_range);
    }
}

START_TEST(nonsense_that_passes_its_checksum_does_no_harm)
{
    for (int round = 0; round < 5 * REGION_COUNT; round++) {
        struct fixture fixture = fixture_new(_i);
        struct rng rng = rng_new((uint64_t)round);
        struct region *region = &fixture.part->regions[round % REGION_COUNT];
        scribble((void *)region->bytes, region->length, &rng);
        region_seal(region);
        fixture.queries->k = 3;
        assert_hits_in_range(&fixture);
        fixture_free(&fixture);
    }
}
END_TEST

START_TEST(nonsense_vectors_can_be_encoded)
{
    struct fixture fixture = fixture_new(_i);
    struct rng rng = rng_new(0);
    struct corpus *sound = fixture.corpus;
    fixture.corpus = corpus_new(best_kernels(), sound->scan.metric, DIM, SHAPE_NOISE, ROWS, &rng);
    scribble(fixture.corpus->vectors, ROWS * sound->row_bytes, &fixture.rng);
    corpus_add_part(fixture.corpus, STORED_WITH_CODES, ROWS);
    assert_hits_in_range(&fixture);
    corpus_free(sound);
    fixture_free(&fixture);
}
END_TEST

static int fail_at_one_row(void *context, uint32_t source, uint32_t row, bool *accepted,
                           nidus_error *err)
{
    (void)context;
    (void)source;
    *accepted = true;
    return row == ROWS / 2 ? error_set(err, NIDUS_TIMEOUT, "too slow") : NIDUS_OK;
}

START_TEST(a_failing_filter_fails_the_scan)
{
    struct fixture fixture = fixture_new(_i);
    fixture.queries[fixture.count - 1].accept = fail_at_one_row;
    ck_assert_int_eq(run_scan(&fixture), NIDUS_TIMEOUT);
    ck_assert_str_eq(fixture.err.message, "too slow");
    fixture_free(&fixture);
}
END_TEST

static int allocations_until_failure;

static bool fail_once(size_t size)
{
    (void)size;
    return allocations_until_failure-- != 0;
}

static void fail_each_allocation(int (*run)(struct fixture *), struct fixture *fixture)
{
    mem_set_gate(fail_once);
    for (int failing = 0;; failing++) {
        allocations_until_failure = failing;
        const int rc = run(fixture);
        const bool failed = allocations_until_failure < 0;
        ck_assert_int_eq(rc, failed ? NIDUS_NO_SPACE : NIDUS_OK);
        if (!failed)
            break;
    }
    mem_set_gate(NULL);
}

static int run_training(struct fixture *fixture)
{
    const void *sample = fixture->corpus->vectors;
    struct codes_encoder *encoder = NULL;
    const int rc = codes_encoder_new(best_kernels(), fixture->corpus->scan.metric, DIM, &sample, 1,
                                     &encoder, &fixture->err);
    codes_encoder_free(encoder);
    return rc;
}

START_TEST(every_failed_allocation_is_reported)
{
    struct fixture fixture = fixture_new(_i);
    fail_each_allocation(run_scan, &fixture);
    if (fixture.corpus->scan.metric != NIDUS_HAMMING)
        fail_each_allocation(run_training, &fixture);
    fixture_free(&fixture);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, a_flipped_bit_in_any_region_is_reported, 0, 2 * METRICS);
    tcase_add_loop_test(tests, a_short_region_is_reported, 0, 2 * METRICS);
    tcase_add_loop_test(tests, nonsense_that_passes_its_checksum_does_no_harm, 0, 2 * METRICS);
    tcase_add_loop_test(tests, nonsense_vectors_can_be_encoded, 0, 2 * METRICS);
    tcase_add_loop_test(tests, a_failing_filter_fails_the_scan, 0, 2 * METRICS);
    tcase_add_loop_test(tests, every_failed_allocation_is_reported, 0, 2 * METRICS);
}
