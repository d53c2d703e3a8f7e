/* Many queries against rows of codes. The time goes into multiplying, which costs the same at 8
 * bits as at 4, so this joins the nibbles of a few rows once and runs every query over them. */
#include "vector/pass.h"

#include "kernels/quad.h"

_Static_assert(sizeof(quad) == CODE_UNIT && QUAD * TILE_DEPTH == CODE_UNIT, "a word is a group");

enum { LOW_NIBBLES = 0x0f0f0f0f };

/* Lays out QUAD rows from `first`. Past the strip's end it repeats the last row. */
static void join_rows(const struct pass *pass, struct span strip, uint32_t first)
{
    const uint8_t *coarse[QUAD];
    const uint8_t *fine[QUAD];
    for (uint32_t i = 0; i < QUAD; i++) {
        const uint32_t row = strip.first + (uint32_t)min_u64(first + i, strip.count - 1);
        coarse[i] = pass_row(pass, PLANE_COARSE, row);
        fine[i] = pass_row(pass, PLANE_FINE, row);
    }

    const size_t bytes = pass->width / 2;
    uint8_t *to = pass->tile + first * TILE_DEPTH;
    for (size_t offset = 0; offset < bytes; offset += CODE_UNIT) {
        quad front[QUAD];
        quad back[QUAD];
        for (size_t i = 0; i < QUAD; i++) {
            const quad high = load_quad(coarse[i] + offset);
            const quad low = load_quad(fine[i] + offset);
            front[i] = (high & (uint32_t)LOW_NIBBLES) << 4 | (low & (uint32_t)LOW_NIBBLES);
            back[i] = (high & ~(uint32_t)LOW_NIBBLES) | (low >> 4 & (uint32_t)LOW_NIBBLES);
        }
        prefetch(coarse[0] + TILE_ROWS * bytes + QUAD * offset);
        prefetch(fine[0] + TILE_ROWS * bytes + QUAD * offset);
        store_transposed(to + offset * TILE_ROWS, TILE_ROWS * TILE_DEPTH, front);
        store_transposed(to + (bytes + offset) * TILE_ROWS, TILE_ROWS * TILE_DEPTH, back);
    }
}

static void fill_tile(const struct pass *pass, struct span strip, struct tile_terms *terms)
{
    for (uint32_t first = 0; first < strip.count; first += QUAD)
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
