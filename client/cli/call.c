/* nidus call: any method, in JSON. */
#include "client/cli/cli.h"
#include "client/cli/read/input.h"

#include <string.h>

static const char help[] =
    "Usage: nidus call METHOD [JSON | -]\n"
    "\n"
    "Calls any method and prints its result as JSON. The arguments are one JSON object, which\n"
    "- reads from standard input. 'nidus call info' lists the methods.\n"
    "\n"
    "Examples:\n"
    "  nidus call collections\n"
    "  nidus call get '{\"collection\": \"notes\", \"ids\": [17, \"readme\"]}'\n"
    "  nidus call upsert - < records.json\n";

static enum status pack_arguments(const char *json, struct sink *args)
{
    static const char what[] = "the arguments";
    if (strcmp(json, "-") != 0)
        return options_json(what, json, strlen(json), JSON_PROTOCOL, WIRE_MAP, args);

    struct input input;
    struct text text;
    enum status status = input_open(&input, json);
    if (status == STATUS_OK)
        status = input_rest(&input, &text);
    if (status == STATUS_OK)
        status = options_json(what, text.data, text.size, JSON_PROTOCOL, WIRE_MAP, args);
    input_close(&input);
    return status;
}

static enum status run(struct cli *cli, const char *const *values)
{
    (void)values;
    if (cli->operand_count < 1 || cli->operand_count > 2)
        return cli_usage(cli, "call takes a method and at most one JSON object, in quotes");

    struct sink args = {0};
    enum status status = cli_connect(cli);
    if (status == STATUS_OK && cli->operand_count == 2)
        status = pack_arguments(cli->operands[1], &args);
    if (status == STATUS_OK)
        status = cli_check(
            cli, nidus_client_call(cli->client, cli->operands[0], args.data, args.size, NULL));
    if (status == STATUS_OK)
        status = cli_print_result(cli);
    sink_free(&args);
    return status;
}

const struct command call_command = {
    .name = "call",
    .summary = "call any method with JSON arguments",
    .help = help,
    .run = run,
};
