#include "daemon/settings.h"

enum { MOST_CHOICES = 5 };

/* The names of a setting's values, which count from 1. Those past `available` are reserved. */
struct choices {
    const char *names[MOST_CHOICES];
    int available;
    const char *summary;
};

static const struct choices metrics = {{"cosine", "dot", "euclidean", "manhattan", "hamming"},
                                       NIDUS_HAMMING,
                                       "cosine, dot, euclidean, manhattan or hamming"};
static const struct choices indexes = {
    {"auto", "flat", "hnsw", "ivf"}, NIDUS_INDEX_HNSW, "auto, flat or hnsw"};
static const struct choices storages = {{"f32", "int8"}, 1, "f32"};

static bool read_choice(const struct args *args, enum param_id id, const struct choices *choices,
                        int *out)
{
    if (!args_has(args, id))
        return true;
    const struct wire_value name = args_value(args, id);
    *out = 0;
    for (int i = 0; i < MOST_CHOICES && choices->names[i] != NULL; i++) {
        if (wire_equals(&name, choices->names[i]))
            *out = i + 1;
    }
    if (*out > 0 && *out <= choices->available)
        return true;

    struct failure *failure = &args->request->failure;
    const struct quoted quoted = failure_quote(&name);
    if (*out > 0)
        return failure_set(failure, PROTO_INVALID, ARGS_PLACE(args, id), "%s " NOT_AVAILABLE,
                           quoted.text);
    return failure_set(failure, PROTO_INVALID, ARGS_PLACE(args, id), "is %s; it must be %s",
                       quoted.text, choices->summary);
}

static bool read_nested(const struct args *args, enum param_id id, const struct place *place,
                        struct args *nested)
{
    const struct param *param = method_table[METHOD_CREATE_COLLECTION].params;
    while (param->id != id)
        param++;
    return args_read(nested, args->request, param->fields, args->values[id].start, place);
}

static bool read_index(const struct args *args, nidus_settings *out)
{
    if (!args_has(args, PARAM_INDEX))
        return true;
    const struct place *place = ARGS_PLACE(args, PARAM_INDEX);
    struct args index;
    if (!read_nested(args, PARAM_INDEX, place, &index))
        return false;
    out->has_seed = args_has(&index, PARAM_SEED);
    out->seed = args_unsigned(&index, PARAM_SEED, 0);
    return read_choice(&index, PARAM_KIND, &indexes, &out->index) &&
           args_within(&index, PARAM_M, NIDUS_MIN_M, NIDUS_MAX_M, &out->m) &&
           args_within(&index, PARAM_EF_CONSTRUCTION, 1, NIDUS_MAX_EF, &out->ef_construction) &&
           args_within(&index, PARAM_EF, 1, NIDUS_MAX_EF, &out->ef);
}

static bool read_text(const struct args *args, nidus_settings *out)
{
    if (!args_has(args, PARAM_TEXT))
        return true;
    const struct place *place = ARGS_PLACE(args, PARAM_TEXT);
    struct args text;
    if (!read_nested(args, PARAM_TEXT, place, &text))
        return false;
    if (args_has(&text, PARAM_LANGUAGE)) {
        const struct wire_value name = args_value(&text, PARAM_LANGUAGE);
        if (name.length == 0 || name.length >= sizeof out->language ||
            memchr(name.body, 0, name.length) != NULL)
            return failure_set(&args->request->failure, PROTO_INVALID,
                               ARGS_PLACE(&text, PARAM_LANGUAGE),
                               "is %s; it must be none or a Snowball language, such as english",
                               failure_quote(&name).text);
        memcpy(out->language, name.body, name.length);
    }
    out->has_k1 = args_has(&text, PARAM_K1);
    out->has_b = args_has(&text, PARAM_B);
    return args_number(&text, PARAM_K1, &out->k1) && args_number(&text, PARAM_B, &out->b);
}

bool settings_from_args(const struct args *args, nidus_settings *settings)
{
    int storage = 0;
    *settings = (nidus_settings){0};
    return args_within(args, PARAM_DIM, 1, NIDUS_MAX_DIM, &settings->dim) &&
           read_choice(args, PARAM_METRIC, &metrics, &settings->metric) &&
           read_choice(args, PARAM_STORAGE, &storages, &storage) && read_index(args, settings) &&
           read_text(args, settings);
}

/* Zero stands for the default, which comes first. */
static const char *choice_name(const struct choices *choices, int value)
{
    return choices->names[value > 0 ? value - 1 : 0];
}

static void index_to_reply(struct reply *reply, const nidus_settings *settings)
{
    const bool is_graph = settings->index == NIDUS_INDEX_HNSW;
    reply_map(reply, is_graph ? 4U + (settings->ef != 0) : 1);
    reply_put_text(reply, "kind", choice_name(&indexes, settings->index));
    if (!is_graph)
        return;
    reply_put_unsigned(reply, "m", settings->m);
    reply_put_unsigned(reply, "ef_construction", settings->ef_construction);
    reply_put_unsigned(reply, "seed", settings->seed);
    if (settings->ef != 0)
        reply_put_unsigned(reply, "ef", settings->ef);
}

void settings_to_reply(struct reply *reply, const nidus_settings *settings)
{
    if (settings->dim != 0) {
        reply_put_unsigned(reply, "dim", settings->dim);
    } else {
        reply_text(reply, "dim");
        reply_nil(reply);
    }
    reply_put_text(reply, "metric", choice_name(&metrics, settings->metric));
    reply_put_text(reply, "storage", choice_name(&storages, 0));

    reply_text(reply, "index");
    index_to_reply(reply, settings);

    reply_text(reply, "text");
    reply_map(reply, 3);
    reply_put_text(reply, "language", settings->language);
    reply_put_double(reply, "k1", settings->k1);
    reply_put_double(reply, "b", settings->b);
}
