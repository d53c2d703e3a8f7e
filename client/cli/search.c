/* nidus search. */
#include "client/cli/arguments.h"
#include "client/cli/read/source.h"
#include "client/cli/table.h"
#include "proto/components.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static const char help[] =
    "Usage: nidus search [COLLECTION...] [OPTIONS]\n"
    "\n"
    "Ranks the records of the collections, or of the whole store if none is named.\n"
    "\n"
    "Options:\n"
    "  --vector JSON|FILE  the query: a JSON array, or a JSON, .npy or .fvecs file of one vector\n"
    "  --like ID           use this record's vector, from the first collection that has it: in "
    "the\n"
    "                      order given, or in name order if none is named\n"
    "  --text WORDS        words to look for; with a vector too, the two rankings are fused\n"
    "  --filter JSON       only the records whose attributes pass\n"
    "  -k N                how many hits (10)\n"
    "  --exact             use no index\n"
    "\n"
    "Examples:\n"
    "  nidus search colours --vector '[255, 128, 0]' -k 3\n"
    "  nidus search notes mail --like 17 --filter '{\"year\": {\"$gte\": 2020}}'\n"
    "  nidus search notes --text 'retry count'\n"
    "  nidus --json search images --vector query.npy\n";

enum { OPTION_VECTOR, OPTION_LIKE, OPTION_TEXT, OPTION_FILTER, OPTION_K, OPTION_EXACT };

static enum status pack_only_row(struct source *source, struct sink *args)
{
    enum status status = source_next(source);
    const bool found = source->item.size > 0;
    if (status == STATUS_OK && found) {
        source_pack_numbers(source, args);
        status = source_next(source);
    }
    if (status == STATUS_OK && (!found || source->item.size > 0))
        return cli_fail(STATUS_BAD_INPUT, "%s must hold exactly one vector", source->input.name);
    return status;
}

static enum status pack_vector(const char *given, struct sink *args)
{
    struct text json = text_trim_start(text_of(given));
    if (text_starts_with(json, "["))
        return options_json("--vector", json.data, json.size, JSON_PROTOCOL, WIRE_LIST, args);

    if (strchr(given, ',') != NULL && given[strspn(given, "0123456789+-.e, ")] == '\0')
        return cli_fail(STATUS_USAGE, "--vector needs brackets around its numbers, as in '[1, 2]'");

    static const struct reading by_itself = {0};
    struct source source;
    enum status status = source_open(&source, given, &by_itself);
    if (status == STATUS_OK && source.format->is_matrix) {
        status = pack_only_row(&source, args);
    } else if (status == STATUS_OK) {
        status = input_rest(&source.input, &json);
        if (status == STATUS_OK)
            status = options_json(source.input.name, json.data, json.size, JSON_PROTOCOL, WIRE_LIST,
                                  args);
    }
    source_close(&source);
    return status;
}

/* Leaves `vector` nil if there is no such record. It lasts until the next call. */
static enum status get_vector(struct cli *cli, const char *collection, const char *id,
                              struct wire_value *vector)
{
    struct arguments args = arguments_about(collection);
    arguments_add_include(&args, "vector");
    arguments_add_ids(&args, &id, 1);
    const enum status status = arguments_call(cli, "get", &args);
    if (status != STATUS_OK || nidus_client_row_id_type(cli->client, 0) == NIDUS_CLIENT_ID_NONE)
        return status;

    const uint8_t *record = json_member(nidus_client_result(cli->client, NULL), "records").body;
    *vector = json_member(record, "vector");
    if (json_find(record, "chunks") != NULL)
        return cli_fail(STATUS_BAD_INPUT, "record \"%s\" has chunks, and so no one vector", id);
    if (vector->type != WIRE_BINARY)
        return cli_fail(STATUS_BAD_INPUT, "record \"%s\" has no vector", id);
    return STATUS_OK;
}

/* As a list, since the bin would also fit collections of other dimensions with as many bytes. */
static void pack_components(struct wire_value vector, const uint8_t *description, struct sink *args)
{
    const struct wire_value metric = json_member(description, "metric");
    const struct wire_value dim = json_member(description, "dim");
    const bool has_bits = wire_equals(&metric, "hamming");
    size_t count = has_bits ? (size_t)vector.length * CHAR_BIT : vector.length / sizeof(float);
    if (has_bits && dim.type == WIRE_UNSIGNED && dim.integer < count)
        count = (size_t)dim.integer;
    pack_list(args, count);
    for (size_t i = 0; i < count; i++) {
        if (has_bits)
            pack_unsigned(args, components_bit(vector.body, i));
        else
            pack_double(args, components_float(vector.body, i));
    }
}

/* Gives the collections to look in, shaped as the result of `collections`. Those that the user
 * named have only a name. It is a copy, since each later call replaces the result. */
static enum status list_collections(struct cli *cli, struct sink *listing)
{
    if (cli->operand_count > 0) {
        pack_map(listing, 1);
        pack_text(listing, "collections");
        pack_list(listing, cli->operand_count);
        for (size_t i = 0; i < cli->operand_count; i++) {
            pack_map(listing, 1);
            pack_text(listing, "name");
            pack_text(listing, cli->operands[i]);
        }
    } else {
        struct arguments none = arguments_about(NULL);
        const enum status status = arguments_call(cli, "collections", &none);
        if (status != STATUS_OK)
            return status;
        size_t size = 0;
        const uint8_t *result = nidus_client_result(cli->client, &size);
        sink_append(listing, result, size);
    }
    return listing->failed ? cli_no_memory() : STATUS_OK;
}

static enum status pack_first_found(struct cli *cli, const uint8_t *listing, const char *id,
                                    struct sink *args)
{
    const struct wire_value all = json_member(listing, "collections");
    const uint8_t *each = all.body;
    for (uint32_t i = 0; all.type == WIRE_LIST && i < all.length; i++, each = wire_skip(each)) {
        const struct wire_value name = json_member(each, "name");
        char *collection = strndup(name.type == WIRE_STRING ? (char *)name.body : "", name.length);
        if (collection == NULL)
            return cli_no_memory();
        struct wire_value vector = {.type = WIRE_NIL};
        const enum status status = get_vector(cli, collection, id, &vector);
        free(collection);
        if (status != STATUS_OK)
            return status;
        if (vector.type == WIRE_NIL)
            continue;
        /* Named collections must agree, so the bytes can go back as they came, floats or bits. */
        if (cli->operand_count > 0)
            pack_binary(args, vector.body, vector.length);
        else
            pack_components(vector, each, args);
        return STATUS_OK;
    }
    return cli_fail(STATUS_NOT_FOUND, "there is no record \"%s\"", id);
}

static enum status pack_vector_of(struct cli *cli, const char *id, struct sink *args)
{
    struct sink listing = {0};
    enum status status = list_collections(cli, &listing);
    if (status == STATUS_OK)
        status = pack_first_found(cli, listing.data, id, args);
    sink_free(&listing);
    return status;
}

static struct arguments query_of(struct cli *cli, const char *const *values)
{
    struct arguments args = arguments_about(NULL);
    if (cli->operand_count > 0)
        pack_list(arguments_add(&args, "collection"), cli->operand_count);
    for (size_t i = 0; i < cli->operand_count; i++)
        pack_text(&args.packed, cli->operands[i]);
    arguments_add_text(&args, "text", values[OPTION_TEXT]);
    arguments_add_number(&args, cli, "k", "-k", values[OPTION_K]);
    arguments_add_filter(&args, values[OPTION_FILTER]);
    if (values[OPTION_EXACT] != NULL)
        pack_bool(arguments_add(&args, "exact"), true);
    if (args.status == STATUS_OK && values[OPTION_LIKE] != NULL)
        args.status = pack_vector_of(cli, values[OPTION_LIKE], arguments_add(&args, "vector"));
    if (args.status == STATUS_OK && values[OPTION_VECTOR] != NULL)
        args.status = pack_vector(values[OPTION_VECTOR], arguments_add(&args, "vector"));
    return args;
}

static void add_number(struct table *table, double number)
{
    char text[sizeof "-1.2345e+308" + sizeof "1000000000"];
    /* Adding zero turns -0 into 0. */
    (void)snprintf(text, sizeof text, fabs(number) < 1e9 ? "%.4f" : "%.4e", number + 0.0);
    table_add_text(table, isnan(number) ? NULL : text);
}

static void say_skipped(const uint8_t *result)
{
    const struct wire_value skipped = json_member(result, "skipped");
    const uint8_t *at = skipped.body;
    for (uint32_t i = 0; skipped.type == WIRE_LIST && i < skipped.length; i++) {
        const struct wire_value name = wire_read(at);
        if (name.type == WIRE_STRING)
            cli_say("skipped \"%.*s\", which has no vectors of this dimension", (int)name.length,
                    name.body);
        at = wire_skip(at);
    }
}

static enum status print_hits(struct cli *cli)
{
    static const struct column columns[] = {{"SCORE", true},       {"DISTANCE", true},
                                            {"COLLECTION", false}, {"ID", false},
                                            {"ATTRS", false},      {"TEXT", false}};
    const uint8_t *result = nidus_client_result(cli->client, NULL);
    say_skipped(result);
    const struct wire_value hits = json_member(result, "hits");
    if (hits.type != WIRE_LIST || hits.length == 0) {
        cli_say("no hits");
        return STATUS_OK;
    }

    struct table table = {.columns = columns, .column_count = sizeof columns / sizeof *columns};
    const uint8_t *hit = hits.body;
    for (size_t i = 0; i < hits.length; i++, hit = wire_skip(hit)) {
        add_number(&table, nidus_client_row_score(cli->client, i));
        add_number(&table, nidus_client_row_distance(cli->client, i));
        table_add_value(&table, cli->operand_count != 1 ? json_find(hit, "collection") : NULL);
        table_add_value(&table, json_find(hit, "id"));
        table_add_value(&table, json_find(hit, "attrs"));
        table_add_value(&table, json_find(hit, "text"));
    }
    return table_finish(&table);
}

static enum status run(struct cli *cli, const char *const *values)
{
    const bool like = values[OPTION_LIKE] != NULL;
    if (like && values[OPTION_VECTOR] != NULL)
        return cli_usage(cli, "give --vector or --like, not both");
    if (!like && values[OPTION_VECTOR] == NULL && values[OPTION_TEXT] == NULL)
        return cli_usage(cli, "search needs --vector, --like or --text");

    struct arguments args = query_of(cli, values);
    const enum status status = arguments_call(cli, "search", &args);
    if (status != STATUS_OK)
        return status;
    return cli->json ? cli_print_result(cli) : print_hits(cli);
}

const struct command search_command = {
    .name = "search",
    .summary = "find the records that best match a vector, another record or some words",
    .help = help,
    .options = {[OPTION_VECTOR] = "vector",
                [OPTION_LIKE] = "like",
                [OPTION_TEXT] = "text",
                [OPTION_FILTER] = "filter",
                [OPTION_K] = "k",
                [OPTION_EXACT] = "exact"},
    .switches = 1 << OPTION_EXACT,
    .run = run,
};
