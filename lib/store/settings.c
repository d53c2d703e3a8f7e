#include "store/settings.h"

#include <inttypes.h>

enum tag { TAG_DIM, TAG_METRIC, TAG_INDEX, TAG_COUNT };

const char *settings_metric_name(int metric)
{
    static const char *const names[] = {"cosine", "dot", "euclidean", "manhattan", "hamming"};
    return names[metric - NIDUS_COSINE];
}

static const char *index_name(int index)
{
    return index == NIDUS_INDEX_FLAT ? "flat" : "auto";
}

int settings_check(const nidus_settings *given, nidus_error *err)
{
    if (given->dim > NIDUS_MAX_DIM)
        return error_set(err, NIDUS_TOO_LARGE, "dim is %" PRIu32 "; the limit is %d", given->dim,
                         NIDUS_MAX_DIM);
    if (given->metric < 0 || given->metric > NIDUS_HAMMING)
        return error_set(err, NIDUS_INVALID, "metric %d is unknown", given->metric);
    if (given->index < 0 || given->index > NIDUS_INDEX_FLAT)
        return error_set(err, NIDUS_INVALID, "index %d is unknown", given->index);
    return NIDUS_OK;
}

nidus_settings settings_with_defaults(const nidus_settings *given)
{
    return (nidus_settings){
        .dim = given->dim,
        .metric = given->metric != 0 ? given->metric : NIDUS_COSINE,
        .index = given->index != 0 ? given->index : NIDUS_INDEX_AUTO,
    };
}

int settings_compare(const nidus_settings *given, const nidus_settings *existing, nidus_error *err)
{
    if (given->dim != 0 && existing->dim != 0 && given->dim != existing->dim)
        return error_set(err, NIDUS_CONFLICT, "dim %" PRIu32 ", not %" PRIu32, existing->dim,
                         given->dim);
    if (given->metric != 0 && given->metric != existing->metric)
        return error_set(err, NIDUS_CONFLICT, "metric %s, not %s",
                         settings_metric_name(existing->metric),
                         settings_metric_name(given->metric));
    if (given->index != 0 && given->index != existing->index)
        return error_set(err, NIDUS_CONFLICT, "index %s, not %s", index_name(existing->index),
                         index_name(given->index));
    return NIDUS_OK;
}

void settings_encode(const nidus_settings *settings, struct buffer *out)
{
    const uint64_t values[TAG_COUNT] = {
        [TAG_DIM] = settings->dim,
        [TAG_METRIC] = (uint64_t)settings->metric,
        [TAG_INDEX] = (uint64_t)settings->index,
    };
    buffer_append_u32(out, TAG_COUNT);
    for (uint32_t tag = 0; tag < TAG_COUNT; tag++) {
        buffer_append_u32(out, tag);
        buffer_append_u64(out, values[tag]);
    }
}

bool settings_decode(struct reader *reader, nidus_settings *out)
{
    uint64_t values[TAG_COUNT] = {0};
    for (uint32_t left = reader_u32(reader); left > 0; left--) {
        const uint32_t tag = reader_u32(reader);
        const uint64_t value = reader_u64(reader);
        if (reader->failed || tag >= TAG_COUNT || value > INT32_MAX)
            return false;
        values[tag] = value;
    }
    const nidus_settings stored = {
        .dim = (uint32_t)values[TAG_DIM],
        .metric = (int)values[TAG_METRIC],
        .index = (int)values[TAG_INDEX],
    };
    *out = settings_with_defaults(&stored);
    nidus_error ignored;
    return !reader->failed && settings_check(&stored, &ignored) == NIDUS_OK;
}
