/* Many queries against rows of codes. The time goes into multiplying, which costs the same at 8
 * bits as at 4, so this joins the nibbles of a few rows once and runs every query over them. */
#include "vector/pass.h"

/* CODE_UNIT bytes, seen as groups of TILE_DEPTH components. */
typedef uint32_t groups __attribute__((vector_size(CODE_UNIT)));

enum { SQUARE = CODE_UNIT / TILE_DEPTH, LOW_NIBBLES = 0x0f0f0f0f };

static inline groups load_groups(const uint8_t *from)
{
    groups loaded;
    memcpy(&loaded, from, sizeof loaded);
    return loaded;
}

/* Takes CODE_UNIT components of each of SQUARE rows. */
static inline void store_transposed(uint8_t *to, const groups rows[SQUARE])
{
    const groups top_left = __builtin_shufflevector(rows[0], rows[1], 0, 4, 1, 5);
    const groups top_right = __builtin_shufflevector(rows[2], rows[3], 0, 4, 1, 5);
    const groups bottom_left = __builtin_shufflevector(rows[0], rows[1], 2, 6, 3, 7);
    const groups bottom_right = __builtin_shufflevector(rows[2], rows[3], 2, 6, 3, 7);
    const groups columns[SQUARE] = {
        __builtin_shufflevector(top_left, top_right, 0, 1, 4, 5),
        __builtin_shufflevector(top_left, top_right, 2, 3, 6, 7),
        __builtin_shufflevector(bottom_left, bottom_right, 0, 1, 4, 5),
        __builtin_shufflevector(bottom_left, bottom_right, 2, 3, 6, 7),
    };
    for (size_t i = 0; i < SQUARE; i++)
        memcpy(to + i * TILE_ROWS * TILE_DEPTH, &columns[i], sizeof columns[i]);
}

/* Lays out SQUARE rows from `first`. Past the strip's end it repeats the last row. */
static void join_rows(const struct pass *pass, struct span strip, uint32_t first)
{
    const uint8_t *coarse[SQUARE];
    const uint8_t *fine[SQUARE];
    for (uint32_t i = 0; i < SQUARE; i++) {
        const uint32_t row = strip.first + (uint32_t)min_u64(first + i, strip.count - 1);
        coarse[i] = pass_row(pass, PLANE_COARSE, row);
        fine[i] = pass_row(pass, PLANE_FINE, row);
    }

    const size_t bytes = pass->width / 2;
    uint8_t *to = pass->tile + first * TILE_DEPTH;
    for (size_t offset = 0; offset < bytes; offset += CODE_UNIT) {
        groups front[SQUARE];
        groups back[SQUARE];
        for (size_t i = 0; i < SQUARE; i++) {
            const groups high = load_groups(coarse[i] + offset);
            const groups low = load_groups(fine[i] + offset);
            front[i] = (high & (uint32_t)LOW_NIBBLES) << 4 | (low & (uint32_t)LOW_NIBBLES);
            back[i] = (high & ~(uint32_t)LOW_NIBBLES) | (low >> 4 & (uint32_t)LOW_NIBBLES);
        }
        prefetch(coarse[0] + TILE_ROWS * bytes + SQUARE * offset);
        prefetch(fine[0] + TILE_ROWS * bytes + SQUARE * offset);
        store_transposed(to + offset * TILE_ROWS, front);
        store_transposed(to + (bytes + offset) * TILE_ROWS, back);
    }
}

static void fill_tile(const struct pass *pass, struct span strip, struct tile_terms *terms)
{
    for (uint32_t first = 0; first < strip.count; first += SQUARE)
        join_rows(pass, strip, first);

    pass->scan->kernels->tile_terms(pass_row(pass, PLANE_FACTS, strip.first), strip.count, terms);
    pass_use_fine_errors(pass, strip, terms);
}

int pass_over_tiles(const struct pass *pass, struct span span, nidus_error *err)
{
    _Alignas(CACHE_LINE) struct tile_terms terms = {0};
    _Alignas(CACHE_LINE) int32_t dots[TILE_QUERIES][TILE_ROWS];

    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && span.count > 0) {
        const struct span strip = span_take(&span, TILE_ROWS);
        fill_tile(pass, strip, &terms);
        for (size_t query = 0; rc == NIDUS_OK && query < pass->query_count; query++) {
            if (query % TILE_QUERIES == 0)
                pass->scan->kernels->dot_tile(pass->query_codes + query * pass->width, pass->tile,
                                              pass->width, dots);
            rc = pass_offer_strip(pass, query, strip, &terms, dots[query % TILE_QUERIES], err);
        }
    }
    return rc;
}
