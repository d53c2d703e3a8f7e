#include "store/settings.h"

#include "base/utf8.h"

#include <inttypes.h>

enum tag {
    TAG_DIM,
    TAG_METRIC,
    TAG_INDEX,
    TAG_M,
    TAG_EF_CONSTRUCTION,
    TAG_EF,
    TAG_SEED, /* from here on they take all 64 bits */
    TAG_LANGUAGE,
    TAG_LANGUAGE_END,
    TAG_K1,
    TAG_B,
    TAG_COUNT
};

enum { DEFAULT_M = 16, DEFAULT_EF_CONSTRUCTION = 100 };

/* The text settings as they are tagged. */
struct text_words {
    struct language language;
    double k1;
    double b;
};

_Static_assert(sizeof(struct text_words) == (TAG_COUNT - TAG_LANGUAGE) * sizeof(uint64_t),
               "a word for each tag");

static const struct text_words default_text = {{"english"}, 1.2, 0.75};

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

struct language settings_language(const nidus_settings *settings)
{
    struct language language = {0};
    memcpy(language.name, settings->language,
           strnlen(settings->language, sizeof language.name - 1));
    return language;
}

static int check_ranking(const nidus_settings *given, nidus_error *err)
{
    if (given->has_k1 && !(given->k1 >= 0 && given->k1 <= NIDUS_MAX_K1))
        return error_set(err, NIDUS_INVALID, "text.k1 is %g; it must be from 0 to %d", given->k1,
                         NIDUS_MAX_K1);
    if (given->has_b && !(given->b >= 0 && given->b <= 1))
        return error_set(err, NIDUS_INVALID, "text.b is %g; it must be from 0 to 1", given->b);
    return NIDUS_OK;
}

/* A stored language is not checked, since another system's stemmer may have had it. */
static int check_stored(const nidus_settings *given, nidus_error *err)
{
    if (given->dim > NIDUS_MAX_DIM)
        return error_set(err, NIDUS_TOO_LARGE, "dim is %" PRIu32 "; the limit is %d", given->dim,
                         NIDUS_MAX_DIM);
    if (given->metric < 0 || given->metric > NIDUS_HAMMING)
        return error_set(err, NIDUS_INVALID, "metric %d is unknown", given->metric);
    if (given->index < 0 || given->index > NIDUS_INDEX_HNSW)
        return error_set(err, NIDUS_INVALID, "index %d is unknown", given->index);
    const int rc = check_graph(given, err);
    return rc != NIDUS_OK ? rc : check_ranking(given, err);
}

int settings_check(const nidus_settings *given, nidus_error *err)
{
    const struct language language = settings_language(given);
    if (language.name[0] != '\0' && !language_is_known(&language))
        return error_set(
            err, NIDUS_INVALID,
            "text.language is %s; it must be none or a Snowball language, such as english",
            quote(bytes_of_string(language.name)).text);
    return check_stored(given, err);
}

static struct text_words text_over(struct text_words text, const nidus_settings *given)
{
    return (struct text_words){
        given->language[0] != '\0' ? settings_language(given) : text.language,
        given->has_k1 ? given->k1 : text.k1, given->has_b ? given->b : text.b};
}

static void set_text(nidus_settings *settings, struct text_words text)
{
    memcpy(settings->language, text.language.name, sizeof settings->language);
    settings->has_k1 = settings->has_b = true;
    settings->k1 = text.k1;
    settings->b = text.b;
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
    set_text(&settings, text_over(default_text, given));
    return settings;
}

nidus_settings settings_configured(const nidus_settings *existing, const nidus_settings *given)
{
    nidus_settings settings = given->index != 0 ? *given : *existing;
    settings.dim = existing->dim;
    settings.metric = existing->metric;
    set_text(&settings, text_over(text_over(default_text, existing), given));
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

/* Some clients send every float in 32 bits. */
static int compare_text(const nidus_settings *given, const nidus_settings *existing,
                        nidus_error *err)
{
    const struct text_words text = text_over(text_over(default_text, existing), given);
    if (memcmp(text.language.name, existing->language, sizeof existing->language) != 0)
        return error_set(err, NIDUS_CONFLICT, "text.language %s, not %s",
                         quote(bytes_of_string(existing->language)).text, text.language.name);
    if ((float)text.k1 != (float)existing->k1)
        return error_set(err, NIDUS_CONFLICT, "text.k1 %g, not %g", existing->k1, text.k1);
    if ((float)text.b != (float)existing->b)
        return error_set(err, NIDUS_CONFLICT, "text.b %g, not %g", existing->b, text.b);
    return NIDUS_OK;
}

bool settings_share_text(const nidus_settings *a, const nidus_settings *b)
{
    nidus_error unused;
    return a == b || compare_text(a, b, &unused) == NIDUS_OK;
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
    const int rc = compare_graphs(given, existing, err);
    return rc != NIDUS_OK ? rc : compare_text(given, existing, err);
}

static void toggle_default_text(uint64_t values[TAG_COUNT])
{
    for (size_t i = 0; i < TAG_COUNT - TAG_LANGUAGE; i++)
        values[TAG_LANGUAGE + i] ^= load_u64((const uint8_t *)&default_text + i * sizeof *values);
}

void settings_encode(const nidus_settings *settings, struct buffer *out)
{
    uint64_t values[TAG_COUNT] = {
        [TAG_DIM] = settings->dim,
        [TAG_METRIC] = (uint64_t)settings->metric,
        [TAG_INDEX] = (uint64_t)settings->index,
        [TAG_M] = settings->m,
        [TAG_EF_CONSTRUCTION] = settings->ef_construction,
        [TAG_EF] = settings->ef,
        [TAG_SEED] = settings->seed,
    };
    const struct text_words text = text_over(default_text, settings);
    memcpy(values + TAG_LANGUAGE, &text, sizeof text);
    toggle_default_text(values);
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
        if (reader->failed || tag >= TAG_COUNT || (value > INT32_MAX && tag < TAG_SEED))
            return false;
        values[tag] = value;
    }
    nidus_settings stored = {
        .dim = (uint32_t)values[TAG_DIM],
        .metric = (int)values[TAG_METRIC],
        .index = (int)values[TAG_INDEX],
        .m = (uint32_t)values[TAG_M],
        .ef_construction = (uint32_t)values[TAG_EF_CONSTRUCTION],
        .ef = (uint32_t)values[TAG_EF],
        .has_seed = values[TAG_SEED] != 0,
        .seed = values[TAG_SEED],
    };
    struct text_words text;
    toggle_default_text(values);
    memcpy(&text, values + TAG_LANGUAGE, sizeof text);
    set_text(&stored, text);
    *out = settings_with_defaults(&stored);
    nidus_error ignored;
    return !reader->failed && check_stored(&stored, &ignored) == NIDUS_OK &&
           utf8_is_valid(out->language, strlen(out->language));
}
