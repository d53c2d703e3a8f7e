#include "store/settings.h"

#include <inttypes.h>

enum tag {
    TAG_DIM,
    TAG_METRIC,
    TAG_INDEX,
    TAG_M,
    TAG_EF_CONSTRUCTION,
    TAG_EF,
    TAG_SEED,
    TAG_COUNT
};

enum { DEFAULT_M = 16, DEFAULT_EF_CONSTRUCTION = 100 };

const char *settings_metric_name(int metric)
{
    static const char *const names[] = {"cosine", "dot", "euclidean", "manhattan", "hamming"};
    return names[metric - NIDUS_COSINE];
}

static const char *index_name(int index)
{
    static const char *const names[] = {"auto", "flat", "hnsw"};
    return names[index - NIDUS_INDEX_AUTO];
}

static int check_range(const char *name, uint32_t value, uint32_t least, uint32_t most,
                       nidus_error *err)
{
    if (value == 0 || (value >= least && value <= most))
        return NIDUS_OK;
    return error_set(err, NIDUS_INVALID,
                     "index.%s is %" PRIu32 "; it must be from %" PRIu32 " to %" PRIu32, name,
                     value, least, most);
}

static int check_graph(const nidus_settings *given, nidus_error *err)
{
    if (given->index != NIDUS_INDEX_HNSW &&
        ((given->m | given->ef_construction | given->ef) != 0 || given->has_seed))
        return error_set(err, NIDUS_INVALID,
                         "index has m, ef_construction, ef or seed, which need the kind hnsw");
    int rc = check_range("m", given->m, NIDUS_MIN_M, NIDUS_MAX_M, err);
    if (rc == NIDUS_OK)
        rc = check_range("ef_construction", given->ef_construction, 1, NIDUS_MAX_EF, err);
    return rc != NIDUS_OK ? rc : check_range("ef", given->ef, 1, NIDUS_MAX_EF, err);
}

int settings_check(const nidus_settings *given, nidus_error *err)
{
    if (given->dim > NIDUS_MAX_DIM)
        return error_set(err, NIDUS_TOO_LARGE, "dim is %" PRIu32 "; the limit is %d", given->dim,
                         NIDUS_MAX_DIM);
    if (given->metric < 0 || given->metric > NIDUS_HAMMING)
        return error_set(err, NIDUS_INVALID, "metric %d is unknown", given->metric);
    if (given->index < 0 || given->index > NIDUS_INDEX_HNSW)
        return error_set(err, NIDUS_INVALID, "index %d is unknown", given->index);
    return check_graph(given, err);
}

struct graph_settings settings_for_graph(const nidus_settings *settings)
{
    return (struct graph_settings){
        .m = settings->m != 0 ? settings->m : DEFAULT_M,
        .ef_construction =
            settings->ef_construction != 0 ? settings->ef_construction : DEFAULT_EF_CONSTRUCTION,
        .seed = settings->has_seed ? settings->seed : 0,
    };
}

nidus_settings settings_with_defaults(const nidus_settings *given)
{
    nidus_settings settings = {
        .dim = given->dim,
        .metric = given->metric != 0 ? given->metric : NIDUS_COSINE,
        .index = given->index != 0 ? given->index : NIDUS_INDEX_AUTO,
    };
    if (settings.index == NIDUS_INDEX_HNSW) {
        const struct graph_settings graph = settings_for_graph(given);
        settings.m = graph.m;
        settings.ef_construction = graph.ef_construction;
        settings.ef = given->ef;
        settings.has_seed = true;
        settings.seed = graph.seed;
    }
    return settings;
}

nidus_settings settings_with_index(const nidus_settings *existing, const nidus_settings *given)
{
    nidus_settings settings = given->index != 0 ? *given : *existing;
    settings.dim = existing->dim;
    settings.metric = existing->metric;
    return settings_with_defaults(&settings);
}

static int compare_graphs(const nidus_settings *given, const nidus_settings *existing,
                          nidus_error *err)
{
    const struct {
        const char *name;
        bool is_given;
        uint64_t given;
        uint64_t existing;
    } each[] = {
        {"m", given->m != 0, given->m, existing->m},
        {"ef_construction", given->ef_construction != 0, given->ef_construction,
         existing->ef_construction},
        {"ef", given->ef != 0, given->ef, existing->ef},
        {"seed", given->has_seed, given->seed, existing->seed},
    };
    for (size_t i = 0; i < COUNT_OF(each); i++)
        if (each[i].is_given && each[i].given != each[i].existing)
            return error_set(err, NIDUS_CONFLICT, "index.%s %" PRIu64 ", not %" PRIu64,
                             each[i].name, each[i].existing, each[i].given);
    return NIDUS_OK;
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
    return compare_graphs(given, existing, err);
}

void settings_encode(const nidus_settings *settings, struct buffer *out)
{
    const uint64_t values[TAG_COUNT] = {
        [TAG_DIM] = settings->dim,
        [TAG_METRIC] = (uint64_t)settings->metric,
        [TAG_INDEX] = (uint64_t)settings->index,
        [TAG_M] = settings->m,
        [TAG_EF_CONSTRUCTION] = settings->ef_construction,
        [TAG_EF] = settings->ef,
        [TAG_SEED] = settings->seed,
    };
    uint32_t count = 0;
    for (uint32_t tag = 0; tag < TAG_COUNT; tag++)
        count += values[tag] != 0;
    buffer_append_u32(out, count);
    for (uint32_t tag = 0; tag < TAG_COUNT; tag++) {
        if (values[tag] != 0) {
            buffer_append_u32(out, tag);
            buffer_append_u64(out, values[tag]);
        }
    }
}

bool settings_decode(struct reader *reader, nidus_settings *out)
{
    uint64_t values[TAG_COUNT] = {0};
    for (uint32_t left = reader_u32(reader); left > 0; left--) {
        const uint32_t tag = reader_u32(reader);
        const uint64_t value = reader_u64(reader);
        if (reader->failed || tag >= TAG_COUNT || (value > INT32_MAX && tag != TAG_SEED))
            return false;
        values[tag] = value;
    }
    const nidus_settings stored = {
        .dim = (uint32_t)values[TAG_DIM],
        .metric = (int)values[TAG_METRIC],
        .index = (int)values[TAG_INDEX],
        .m = (uint32_t)values[TAG_M],
        .ef_construction = (uint32_t)values[TAG_EF_CONSTRUCTION],
        .ef = (uint32_t)values[TAG_EF],
        .has_seed = values[TAG_SEED] != 0,
        .seed = values[TAG_SEED],
    };
    *out = settings_with_defaults(&stored);
    nidus_error ignored;
    return !reader->failed && settings_check(&stored, &ignored) == NIDUS_OK;
}
