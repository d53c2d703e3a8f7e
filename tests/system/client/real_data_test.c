/* The main job on real vectors: one writer takes them, and read-only daemons answer exactly. */
#include "system/client/support.h"

#include <inttypes.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define FASHION "/usr/share/datasets/fashion-mnist"

#ifdef SANITIZED
enum { ROWS = 6000, QUERIES = 20 };
#else
enum { ROWS = 60000, QUERIES = 400 };
#endif

enum { PIXELS = 28 * 28, IDX_HEADER_BYTES = 16, BATCH_ROWS = 1000, K = 10, KEY_BYTES = 24 };
enum { SIFT_DIM = 128, SIFT_ROWS = 10000, SIFT_QUERIES = 100, SIFT_K = 100 };

struct neighbour {
    uint64_t id;
    uint32_t square; /* of the distance: exact, because pixels are integers */
};

/* The first `size` bytes that a command prints; the caller frees them. */
static void *output_of(const char *command, size_t size)
{
    void *bytes = malloc(size);
    FILE *pipe = popen(command, "r");
    ck_assert_ptr_nonnull(pipe);
    ck_assert_uint_eq(fread(bytes, 1, size, pipe), size);
    pclose(pipe);
    return bytes;
}

static const uint8_t *image(const uint8_t *file, size_t index)
{
    return file + IDX_HEADER_BYTES + index * PIXELS;
}

static void to_floats(const uint8_t *pixels, size_t count, float *out)
{
    for (size_t i = 0; i < count; i++)
        out[i] = pixels[i];
}

/* Ties go to the key that sorts first as text. */
static bool comes_before(struct neighbour a, struct neighbour b)
{
    if (a.square != b.square)
        return a.square < b.square;
    char keys[2][KEY_BYTES];
    (void)snprintf(keys[0], KEY_BYTES, "%" PRIu64, a.id);
    (void)snprintf(keys[1], KEY_BYTES, "%" PRIu64, b.id);
    return strcmp(keys[0], keys[1]) < 0;
}

static void brute_force(const uint8_t *base, const uint8_t *query, struct neighbour best[K + 1])
{
    for (size_t row = 0; row < ROWS; row++) {
        struct neighbour next = {row, 0};
        const uint8_t *pixels = image(base, row);
        for (size_t i = 0; i < PIXELS; i++)
            next.square += (uint32_t)((pixels[i] - query[i]) * (pixels[i] - query[i]));

        size_t at = row < K ? row : K;
        for (; at > 0 && comes_before(next, best[at - 1]); at--)
            best[at] = best[at - 1];
        best[at] = next;
    }
}

static void load(const uint8_t *base)
{
    static float batch[BATCH_ROWS * PIXELS];
    nidus_client *client = nidus_client_open("store");
    call_json(client, "create_collection", "{\"collection\": \"c\", \"metric\": \"euclidean\"}");
    uint64_t ticket;
    for (size_t row = 0; row < ROWS; row += BATCH_ROWS) {
        to_floats(image(base, row), COUNT(batch), batch);
        assert_ok(client, nidus_client_upsert_matrix(client, "c", BATCH_ROWS, NULL, row, batch,
                                                     PIXELS, &ticket));
    }
    while (nidus_client_pending(client) > 0)
        assert_ok(client, nidus_client_receive_any(client, &ticket));
    nidus_client_close(client);
}

static void assert_answer(nidus_client *client, const uint8_t *query, const struct neighbour *best)
{
    float vector[PIXELS];
    to_floats(query, PIXELS, vector);
    assert_ok(client, nidus_client_search(client, "c", vector, PIXELS, K, NULL, 0, NULL));
    ck_assert_uint_eq(nidus_client_rows(client), K);
    for (size_t i = 0; i < K; i++) {
        ck_assert_uint_eq(nidus_client_row_id_integer(client, i), best[i].id);
        ck_assert_double_eq(nidus_client_row_distance(client, i), sqrt(best[i].square));
    }
}

START_TEST(two_readers_answer_fashion_mnist_as_brute_force_does)
{
    uint8_t *base = output_of("gzip -dc " FASHION "/train-images-idx3-ubyte.gz",
                              IDX_HEADER_BYTES + (size_t)ROWS * PIXELS);
    uint8_t *queries = output_of("gzip -dc " FASHION "/t10k-images-idx3-ubyte.gz",
                                 IDX_HEADER_BYTES + (size_t)QUERIES * PIXELS);
    enter_scratch();
    struct daemon writer = daemon_start(FLAGS("--dir", "store"));

    /* One reader follows the load, and the other opens its outcome. */
    struct daemon readers[2];
    readers[0] = daemon_start(FLAGS("--dir", "store", "--read-only", "--socket", "early.sock"));
    load(base);
    readers[1] = daemon_start(FLAGS("--dir", "store", "--read-only", "--socket", "late.sock"));
    nidus_client *clients[] = {nidus_client_open("early.sock"), nidus_client_open("late.sock")};

    for (size_t query = 0; query < QUERIES; query++) {
        struct neighbour best[K + 1];
        brute_force(base, image(queries, query), best);
        for (int i = 0; i < COUNT(clients); i++)
            assert_answer(clients[i], image(queries, query), best);
    }
    for (int i = 0; i < COUNT(clients); i++) {
        nidus_client_close(clients[i]);
        daemon_stop(&readers[i]);
    }
    daemon_stop(&writer);
    free(base);
    free(queries);
}
END_TEST

struct sift_vector {
    int32_t dim;
    float components[SIFT_DIM];
};

struct sift_truth {
    int32_t k;
    int32_t ids[SIFT_K];
};

static double sift_distance(const struct sift_vector *a, const struct sift_vector *b)
{
    double square = 0;
    for (size_t i = 0; i < SIFT_DIM; i++)
        square += pow(a->components[i] - b->components[i], 2);
    return sqrt(square);
}

#define SIFT "\"$NIDUS_DATA\"/siftsmall/siftsmall_"

START_TEST(imported_sift_gives_its_published_neighbours)
{
    struct sift_vector *base = output_of("cat " SIFT "base.fvecs", SIFT_ROWS * sizeof *base);
    struct sift_vector *queries =
        output_of("cat " SIFT "query.fvecs", SIFT_QUERIES * sizeof *queries);
    struct sift_truth *truth =
        output_of("cat " SIFT "groundtruth.ivecs", SIFT_QUERIES * sizeof *truth);
    enter_scratch();
    struct daemon writer = daemon_start(FLAGS("--dir", "store"));
    ck_assert_str_eq(
        shell(0, "nidus --dir store import c --metric euclidean " SIFT "base.fvecs")->out,
        "10000 added, 0 replaced\n");

    nidus_client *client = nidus_client_open("store");
    for (size_t q = 0; q < SIFT_QUERIES; q++) {
        assert_ok(client, nidus_client_search(client, "c", queries[q].components, SIFT_DIM, SIFT_K,
                                              NULL, 0, NULL));
        ck_assert_uint_eq(nidus_client_rows(client), SIFT_K);
        /* The published lists order ties their own way, so a rank is judged by its distance. */
        for (size_t i = 0; i < SIFT_K; i++) {
            const double published = sift_distance(&queries[q], &base[truth[q].ids[i]]);
            const uint64_t id = nidus_client_row_id_integer(client, i);
            ck_assert_uint_lt(id, SIFT_ROWS);
            ck_assert_double_eq(sift_distance(&queries[q], &base[id]), published);
            ck_assert_double_eq(nidus_client_row_distance(client, i), published);
        }
    }
    nidus_client_close(client);
    daemon_stop(&writer);
    free(base);
    free(queries);
    free(truth);
}
END_TEST

void add_tests(TCase *tests)
{
    if (access(FASHION, R_OK) == 0)
        tcase_add_test(tests, two_readers_answer_fashion_mnist_as_brute_force_does);
    else
        puts("skipped Fashion-MNIST: the package dataset-fashion-mnist is not installed");

    const char *data = getenv("NIDUS_DATA");
    if (data != NULL && data[0] != '\0')
        tcase_add_test(tests, imported_sift_gives_its_published_neighbours);
    else
        puts("skipped siftsmall: NIDUS_DATA is not set");
    (void)fflush(stdout);
}
