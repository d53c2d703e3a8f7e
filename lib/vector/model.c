/* One far outlier would drag a plain mean, or stretch a grid, until every other row had the same
 * codes. So training first drops the rows that lie far from a typical one.
 */
#include "vector/model.h"

#include "base/bytes.h"
#include "base/mem.h"
#include "vector/score.h"

#include <float.h>

/* In multiples of the median squared distance. */
enum { OUTLIER_SQUARE = 64 };

struct training {
    const struct kernels *kernels;
    uint32_t dim;
    size_t count;
    const float *rows[CODES_SAMPLE_ROWS];
    double weights[CODES_SAMPLE_ROWS];
    double measures[CODES_SAMPLE_ROWS]; /* squared lengths, and then squared distances */
    double columns[];                   /* one for each component */
};

/* The index of the median. Numbers that are not negative sort as their bits do, so it can be
 * found one bit at a time, in a time that no input can stretch. */
static size_t find_median(const double *values, size_t count)
{
    uint64_t median = 0;
    for (uint64_t bit = UINT64_C(1) << 63; bit != 0; bit >>= 1) {
        size_t below = 0;
        for (size_t i = 0; i < count; i++)
            below += load_u64(&values[i]) < (median | bit);
        if (below <= count / 2)
            median |= bit;
    }
    size_t index = 0;
    while (index + 1 < count && load_u64(&values[index]) != median)
        index++;
    return index;
}

static void drop_outliers(struct training *training)
{
    const size_t typical = find_median(training->measures, training->count);
    for (size_t i = 0; i < training->count; i++) {
        const struct residual gap = {training->rows[i], training->rows[typical],
                                     training->weights[i], training->weights[typical]};
        training->measures[i] = training->kernels->residual_products(&gap, training->dim).square;
    }

    const double limit =
        OUTLIER_SQUARE * training->measures[find_median(training->measures, training->count)];
    size_t kept = 0;
    for (size_t i = 0; i < training->count; i++) {
        if (training->measures[i] > limit)
            continue;
        training->rows[kept] = training->rows[i];
        training->weights[kept++] = training->weights[i];
    }
    training->count = kept;
}

static void fit_centre(struct training *training, float *centre)
{
    double *sums = training->columns;
    for (size_t row = 0; row < training->count; row++) {
        const double weight = training->weights[row];
        for (size_t i = 0; i < training->dim; i++)
            sums[i] += training->rows[row][i] * weight;
    }
    for (size_t i = 0; i < training->dim; i++)
        centre[i] = (float)(sums[i] / (double)training->count);
}

/* The grid's step suits the widest axis. The others lie in the middle of theirs, a whole number
 * of steps in, so that data which is on a grid already stays on this one. */
static void fit_grid(struct training *training, float *model)
{
    double *highest = training->columns;
    for (size_t i = 0; i < training->dim; i++)
        highest[i] = model[i] = training->rows[0][i];
    for (size_t row = 1; row < training->count; row++) {
        for (size_t i = 0; i < training->dim; i++) {
            const float value = training->rows[row][i];
            model[i] = value < model[i] ? value : model[i];
            highest[i] = value > highest[i] ? value : highest[i];
        }
    }

    double side = UINT8_MAX * (double)FLT_MIN;
    for (size_t i = 0; i < training->dim; i++)
        side = fmax(side, highest[i] - model[i]);
    const double step = side / UINT8_MAX;
    for (size_t i = 0; i < training->dim; i++) {
        const double spare = side - (highest[i] - model[i]);
        model[i] = (float)(model[i] - floor(spare / step / 2) * step);
    }
    model[training->dim] = (float)step;
}

int model_train(const struct kernels *kernels, int metric, uint32_t dim, const void *const *sample,
                size_t sample_count, float *model, nidus_error *err)
{
    struct training *training = mem_zalloc(sizeof *training + dim * sizeof(double));
    if (training == NULL)
        return error_no_memory(err);
    training->kernels = kernels;
    training->dim = dim;
    training->count = min_u64(sample_count, CODES_SAMPLE_ROWS);
    for (size_t i = 0; i < training->count; i++) {
        training->rows[i] = sample[i];
        training->measures[i] = kernels->dot(sample[i], sample[i], dim);
        training->weights[i] = vector_weight(metric, training->measures[i]);
    }

    drop_outliers(training);
    if (metric == NIDUS_MANHATTAN)
        fit_grid(training, model);
    else
        fit_centre(training, model);
    mem_free(training);
    return NIDUS_OK;
}
