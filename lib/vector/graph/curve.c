#include "vector/graph/curve.h"

const uint32_t curve_depths[CURVE_DEPTHS] = {1, 3, 10, 32, 100, CURVE_DEEPEST};

/* None, and then from 1/410 to 2, doubling every four steps. */
static double step_slack(uint32_t step)
{
    return step == 0 ? 0 : (double)((4 + step % 4) << step / 4) / 2048;
}

struct reach curve_reach(uint32_t row, uint32_t step)
{
    return (struct reach){max_u64(curve_depths[row], CURVE_NARROWEST), step_slack(step)};
}

static struct curve_point between(struct curve_point a, struct curve_point b, double share)
{
    return (struct curve_point){a.slack + (b.slack - a.slack) * share,
                                a.visited + (b.visited - a.visited) * share};
}

static struct curve_point find_in_row(const struct curve *curve, uint32_t row, double recall)
{
    const float *recalls = curve->recall[row];
    const float *visited = curve->visited[row];
    if (recall == 0 || recalls[0] >= recall)
        return (struct curve_point){0, visited[0]};
    for (uint32_t step = 1; step < CURVE_STEPS; step++)
        if (recalls[step] >= recall)
            return between((struct curve_point){step_slack(step - 1), visited[step - 1]},
                           (struct curve_point){step_slack(step), visited[step]},
                           (recall - recalls[step - 1]) / (recalls[step] - recalls[step - 1]));
    return (struct curve_point){0, INFINITY};
}

/* The slack falls ever more slowly as the depth grows, so a straight line between two depths, and
 * the last slack past the last depth, err on the safe side. */
struct curve_point curve_find(const struct curve *curve, double depth, double recall)
{
    uint32_t row = 0;
    while (row + 1 < CURVE_DEPTHS && curve_depths[row] < depth)
        row++;
    const double above = curve_depths[row];
    struct curve_point point = find_in_row(curve, row, recall);
    if (depth > above) {
        point.visited *= depth / above;
    } else if (depth < above && row > 0) {
        const double below = curve_depths[row - 1];
        point =
            between(find_in_row(curve, row - 1, recall), point, (depth - below) / (above - below));
    }
    const bool makes_sense = point.slack >= 0 && point.visited >= 0;
    return makes_sense ? point : (struct curve_point){0, INFINITY};
}
