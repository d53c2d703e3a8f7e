/* Divides a scan: the queries into blocks that fit the cache, and for each block the rows of all
 * sources, numbered end to end, into chunks that any thread may claim. The result does not depend
 * on who claims what, or in which order.
 */
#include "vector/scan.h"

#include "base/halt.h"
#include "base/mem.h"
#include "vector/pass.h"

enum {
    BLOCK_QUERIES = 512,
    BLOCK_CODE_BYTES = 256 << 10, /* the queries' codes stay in the second-level cache */
    BLOCK_HITS = 1 << 18,         /* bounds the memory of the rankings */
    CHUNK_BYTES = 1 << 20,
    FEWEST_CHUNKS = 16,      /* so that threads finish at about the same time */
    ROW_OVERHEAD_BYTES = 64, /* reading these takes as long as the work on any row */
    HIT_BYTES = 4 << 10,     /* and these as long as a ranking is locked for each hit */
    SEAT_BYTES = 2 << 20     /* reading these takes longer than waking a helper */
};

struct sweep {
    const struct scan *scan;
    uint64_t rows;
    uint64_t coded_rows;
    uint64_t bytes; /* about what one query reads */

    /* For the current block of queries. */
    struct ranking *rankings;
    size_t query_count;
    uint64_t chunk_rows;
    uint64_t chunk_count;
    bool backward;
    _Atomic uint64_t claimed; /* chunks, and afterwards queries to finish */

    struct pool_failure failure;
};

/* A source, and the number of its first row. */
struct cursor {
    uint32_t source;
    uint64_t start;
};

static void measure_sources(struct sweep *sweep)
{
    const struct scan *scan = sweep->scan;
    const size_t code_bytes = codes_layout(scan->metric, scan->dim).row_bytes[PLANE_COARSE];
    for (uint32_t i = 0; i < scan->source_count; i++) {
        const struct scan_source *source = &scan->sources[i];
        const uint64_t read = source->chosen != NULL ? source->chosen_count : source->rows;
        const uint64_t scored = pass_uses_codes(source) ? min_u64(source->uncoded, read) : read;
        sweep->rows += source->rows;
        sweep->coded_rows += pass_uses_codes(source) ? source->rows : 0;
        sweep->bytes += read * ROW_OVERHEAD_BYTES + (read - scored) * code_bytes +
                        scored * vector_bytes(scan->metric, scan->dim);
    }
}

/* Claims the next of `count` pieces, unless this thread should stop. */
static bool claim(struct sweep *sweep, unsigned seat, uint64_t count, uint64_t *piece)
{
    if (atomic_load(&sweep->failure.code) != NIDUS_OK)
        return false;
    if (seat > 0 && pool_is_crowded(sweep->scan->pool))
        return false;
    *piece = atomic_fetch_add(&sweep->claimed, 1);
    return *piece < count;
}

/* The rows from `first` up to `end`, or as many of them as lie in one source. */
static struct span seek(const struct scan *scan, struct cursor *at, uint64_t first, uint64_t end)
{
    while (first < at->start)
        at->start -= scan->sources[--at->source].rows;
    while (first >= at->start + scan->sources[at->source].rows)
        at->start += scan->sources[at->source++].rows;
    end = min_u64(end, at->start + scan->sources[at->source].rows);
    return (struct span){at->source, (uint32_t)(first - at->start), (uint32_t)(end - first)};
}

static void scan_chunks(void *context, unsigned seat)
{
    struct sweep *sweep = context;
    struct pass pass = {
        .scan = sweep->scan, .rankings = sweep->rankings, .query_count = sweep->query_count};
    struct cursor cursor = {0};
    nidus_error err;
    int rc = NIDUS_OK;

    uint64_t chunk = 0;
    while (rc == NIDUS_OK && claim(sweep, seat, sweep->chunk_count, &chunk)) {
        if (sweep->backward)
            chunk = sweep->chunk_count - 1 - chunk;
        uint64_t row = chunk * sweep->chunk_rows;
        const uint64_t end = min_u64(row + sweep->chunk_rows, sweep->rows);
        while (rc == NIDUS_OK && row < end) {
            const struct span span = seek(sweep->scan, &cursor, row, end);
            rc = halt_check(&err);
            if (rc == NIDUS_OK)
                rc = pass_over(&pass, span, &err);
            row += span.count;
        }
    }
    pool_report(&sweep->failure, rc, &err);
    pass_free(&pass);
}

static void finish_queries(void *context, unsigned seat)
{
    struct sweep *sweep = context;
    nidus_error err;
    uint64_t query = 0;
    while (claim(sweep, seat, sweep->query_count, &query)) {
        pool_report(&sweep->failure, ranking_finish(&sweep->rankings[query], &err), &err);
        pool_report(&sweep->failure, halt_check(&err), &err);
    }
}

static int share_out(struct sweep *sweep, uint64_t pieces, uint64_t bytes, pool_work_fn work)
{
    struct pool *pool = sweep->scan->pool;
    const uint64_t seats = min_u64(min_u64(pieces, bytes / SEAT_BYTES), pool_threads(pool));
    atomic_store_explicit(&sweep->claimed, 0, memory_order_relaxed);
    pool_run(pool, (unsigned)seats, work, sweep);
    return atomic_load(&sweep->failure.code);
}

/* Large scans take turns to go backward, so that each begins with the rows that the last one left
 * in the cache. */
static bool take_turn_backward(void)
{
    static atomic_uint turns;
    return atomic_fetch_add_explicit(&turns, 1, memory_order_relaxed) % 2 == 1;
}

static int sweep_rows(struct sweep *sweep)
{
    const uint64_t bytes = sweep->bytes * sweep->query_count;
    const uint64_t chunks = max_u64(bytes / CHUNK_BYTES, bytes < SEAT_BYTES ? 1 : FEWEST_CHUNKS);
    sweep->chunk_rows = round_up(divide_up(sweep->rows, chunks), STRIP_ROWS);
    sweep->chunk_count = divide_up(sweep->rows, sweep->chunk_rows);
    sweep->backward = chunks > 1 && take_turn_backward();
    const bool helpers_would_queue =
        sweep->query_count == 1 && (uint64_t)sweep->rankings->query->k * HIT_BYTES > bytes;
    return share_out(sweep, helpers_would_queue ? 1 : sweep->chunk_count, bytes, scan_chunks);
}

/* How many of the queries go in the next block. */
static size_t block_length(const struct scan *scan, const struct scan_query *queries, size_t count)
{
    const size_t fit = round_up(BLOCK_CODE_BYTES / scan->dim, TILE_QUERIES);
    const size_t most = min_u64(count, min_u64(fit, BLOCK_QUERIES));
    size_t length = 0;
    for (uint64_t hits = 0; length < most && hits < BLOCK_HITS; length++)
        hits += queries[length].k;
    return length;
}

static int answer_block(struct sweep *sweep, struct scan_query *queries, size_t count)
{
    const struct scan *scan = sweep->scan;
    uint64_t bytes_to_score = 0;
    int rc = NIDUS_OK;
    for (sweep->query_count = 0; sweep->query_count < count; sweep->query_count++) {
        struct scan_query *query = &queries[sweep->query_count];
        rc = ranking_init(&sweep->rankings[sweep->query_count], scan, query, sweep->coded_rows,
                          sweep->failure.err);
        if (rc != NIDUS_OK)
            break;
        bytes_to_score +=
            min_u64(query->k, sweep->coded_rows) * vector_bytes(scan->metric, scan->dim);
    }

    if (rc == NIDUS_OK && sweep->rows > 0)
        rc = sweep_rows(sweep);
    if (rc == NIDUS_OK)
        rc = share_out(sweep, count, bytes_to_score, finish_queries);
    for (size_t i = 0; i < sweep->query_count; i++)
        ranking_free(&sweep->rankings[i]);
    return rc;
}

int scan_exact(const struct scan *scan, struct scan_query *queries, size_t count, nidus_error *err)
{
    struct ranking lone;
    struct sweep sweep = {.scan = scan, .rankings = &lone, .failure.err = err};
    if (count > 1)
        sweep.rankings = mem_alloc_array(min_u64(count, BLOCK_QUERIES), sizeof lone);
    if (sweep.rankings == NULL)
        return error_no_memory(err);
    measure_sources(&sweep);

    int rc = NIDUS_OK;
    for (size_t done = 0; rc == NIDUS_OK && done < count;) {
        const size_t length = block_length(scan, queries + done, count - done);
        rc = answer_block(&sweep, queries + done, length);
        done += length;
    }
    if (count > 1)
        mem_free(sweep.rankings);
    return rc;
}
