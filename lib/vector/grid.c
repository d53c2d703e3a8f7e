#include "vector/grid.h"

#include <math.h>

struct grid_miss grid_place(const float *model, uint32_t dim, const float *vector, uint8_t *codes)
{
    /* A model that makes no sense must still give codes in range. */
    const double step = isnormal(grid_step(model, dim)) ? fabsf(grid_step(model, dim)) : 1;
    const double lines_per_unit = 1 / step;
    const double side = UINT8_MAX * step;

    struct grid_miss miss = {0};
    for (uint32_t i = 0; i < dim; i++) {
        const double offset = (double)vector[i] - model[i];
        const double raised = offset > 0 ? offset : 0;
        const double boxed = raised < side ? raised : side;
        const int line = (int)(boxed * lines_per_unit + 1 / 2.0);
        miss.outside += fabs(offset - boxed);
        miss.inside += fabs(boxed - line * step);
        codes[i] = (uint8_t)line;
    }
    memset(codes + dim, 0, code_width(NIDUS_MANHATTAN, dim) - dim);
    return miss;
}
