/* nidus get, delete and count. */
#include "client/cli/arguments.h"
#include "client/cli/table.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

enum { OPTION_FILTER };
enum { OPTION_INCLUDE };

static struct arguments about_ids(const struct cli *cli)
{
    struct arguments args = arguments_about(cli->operands[0]);
    arguments_add_ids(&args, (const char *const *)cli->operands + 1, cli->operand_count - 1);
    return args;
}

/* Vectors are floats or bits, which only the library's translation can tell apart. */
static enum status print_records(struct cli *cli)
{
    static const struct column columns[] = {
        {"ID", false}, {"ATTRS", false}, {"TEXT", false}, {"VECTOR", false}, {"CHUNKS", false}};
    static const char *const keys[] = {"id", "attrs", "text", "vector", "chunks"};
    const char *json = NULL;
    struct sink result = {0};
    struct json_error err;
    enum status status = cli_check(cli, nidus_client_result_json(cli->client, &json));
    if (status == STATUS_OK && !json_read(json, strlen(json), JSON_PROTOCOL, &result, &err))
        status = cli_fail(STATUS_FAILED, "%s", err.message);

    struct table table = {.columns = columns, .column_count = sizeof columns / sizeof *columns};
    const struct wire_value records =
        json_member(status == STATUS_OK ? result.data : NULL, "records");
    const uint8_t *each = records.body;
    for (uint32_t i = 0; i < records.length; i++, each = wire_skip(each)) {
        for (size_t key = 0; wire_read(each).type == WIRE_MAP && key < table.column_count; key++)
            table_add_value(&table, json_find(each, keys[key]));
    }
    sink_free(&result);
    return table.cell_count > 0 ? table_finish(&table) : status;
}

static enum status get(struct cli *cli, const char *const *values)
{
    if (cli->operand_count < 2)
        return cli_usage(cli, "get takes a collection and at least one id");
    struct arguments args = about_ids(cli);
    arguments_add_include(&args, values[OPTION_INCLUDE]);
    enum status status = arguments_call(cli, "get", &args);
    if (status == STATUS_OK)
        status = cli->json ? cli_print_result(cli) : print_records(cli);
    if (status != STATUS_OK)
        return status;
    for (size_t i = 1; i < cli->operand_count; i++) {
        if (nidus_client_row_id_type(cli->client, i - 1) == NIDUS_CLIENT_ID_NONE)
            status = cli_fail(STATUS_NOT_FOUND, "there is no record \"%s\"", cli->operands[i]);
    }
    return status;
}

const struct command get_command = {
    .name = "get",
    .summary = "show records by their ids",
    .help = "Usage: nidus get COLLECTION ID... [OPTIONS]\n"
            "\n"
            "Shows the records. If one is missing, it shows the rest and exits with 4.\n"
            "\n"
            "Options:\n"
            "  --include NAMES  only these of attrs, text and vector, with commas between\n"
            "\n"
            "Examples:\n"
            "  nidus get notes 17 readme\n"
            "  nidus --json get notes '{\"$bin\": \"AP8=\"}' --include vector\n",
    .options = {[OPTION_INCLUDE] = "include"},
    .run = get,
};

static enum status print_count(struct cli *cli, enum status status, const char *after)
{
    if (status != STATUS_OK || cli->json)
        return status != STATUS_OK ? status : cli_print_result(cli);
    (void)printf("%" PRIu64 "%s\n", nidus_client_result_integer(cli->client, "count"), after);
    return STATUS_OK;
}

static enum status delete_records(struct cli *cli, const char *const *values)
{
    const char *filter = values[OPTION_FILTER];
    if (cli->operand_count == 0 || (cli->operand_count > 1) == (filter != NULL))
        return cli_usage(cli, "delete takes a collection, and either ids or --filter");
    struct arguments args = filter != NULL ? arguments_about(cli->operands[0]) : about_ids(cli);
    arguments_add_filter(&args, filter);
    return print_count(cli, arguments_call(cli, filter != NULL ? "delete_where" : "delete", &args),
                       " deleted");
}

const struct command delete_command = {
    .name = "delete",
    .summary = "remove records, by their ids or by a filter",
    .help = "Usage: nidus delete COLLECTION ID...\n"
            "       nidus delete COLLECTION --filter JSON\n"
            "\n"
            "Removes the records, and says how many there were. An unknown id is fine.\n"
            "To remove them all: nidus call clear '{\"collection\": \"notes\"}'\n"
            "\n"
            "Options:\n"
            "  --filter JSON  the records whose attributes pass\n"
            "\n"
            "Examples:\n"
            "  nidus delete notes 17 readme\n"
            "  nidus delete notes --filter '{\"year\": {\"$lt\": 2020}}'\n",
    .options = {[OPTION_FILTER] = "filter"},
    .run = delete_records,
};

static enum status count(struct cli *cli, const char *const *values)
{
    if (cli->operand_count != 1)
        return cli_usage(cli, "count takes the name of one collection");
    struct arguments args = arguments_about(cli->operands[0]);
    arguments_add_filter(&args, values[OPTION_FILTER]);
    return print_count(cli, arguments_call(cli, "count", &args), "");
}

const struct command count_command = {
    .name = "count",
    .summary = "count a collection's records",
    .help = "Usage: nidus count COLLECTION [OPTIONS]\n"
            "\n"
            "Prints how many records there are.\n"
            "\n"
            "Options:\n"
            "  --filter JSON  only the records whose attributes pass\n"
            "\n"
            "Examples:\n"
            "  nidus count notes --filter '{\"path\": {\"$glob\": \"src/*\"}}'\n",
    .options = {[OPTION_FILTER] = "filter"},
    .run = count,
};
