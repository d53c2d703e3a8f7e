/* nidus stats and compact. */
#include "client/cli/arguments.h"
#include "client/cli/progress.h"
#include "client/cli/table.h"

#include <stdio.h>
#include <string.h>

enum { LOOK_MILLISECONDS = 200 };

static bool is_size(struct wire_value key)
{
    static const char ending[] = "_bytes";
    const size_t length = strlen(ending);
    return wire_equals(&key, "memory_limit") ||
           (key.length > length && memcmp(key.body + key.length - length, ending, length) == 0);
}

static enum status stats(struct cli *cli, const char *const *values)
{
    (void)values;
    static const struct column columns[] = {{"FIGURE", false}, {"VALUE", true}};
    if (cli->operand_count > 0)
        return cli_usage(cli, "stats takes no arguments; nidus collections shows each collection");
    struct arguments args = arguments_about(NULL);
    const enum status status = arguments_call(cli, "stats", &args);
    if (status != STATUS_OK || cli->json)
        return status != STATUS_OK ? status : cli_print_result(cli);

    struct table table = {.columns = columns, .column_count = sizeof columns / sizeof *columns};
    const struct wire_value figures = wire_read(nidus_client_result(cli->client, NULL));
    const uint8_t *key = figures.body;
    for (uint32_t i = 0; i < figures.length; i++) {
        const uint8_t *value = wire_skip(key);
        table_add_value(&table, key);
        if (wire_read(key).type == WIRE_STRING && is_size(wire_read(key)))
            table_add_size(&table, wire_read(value).integer);
        else
            table_add_value(&table, value);
        key = wire_skip(value);
    }
    return table_finish(&table);
}

const struct command stats_command = {
    .name = "stats",
    .summary = "show the daemon's figures",
    .help = "Usage: nidus stats\n"
            "\n"
            "Shows the size of the store, and what the daemon has done since it started.\n"
            "\n"
            "Examples:\n"
            "  nidus stats\n"
            "  nidus --json stats | jq .log_bytes\n",
    .run = stats,
};

/* The daemon cannot tell how far it has got, so only the time is shown. */
static int await_compaction(struct cli *cli, uint64_t ticket)
{
    struct progress progress = progress_begin("compacting", 0);
    nidus_client_set_timeout(cli->client, LOOK_MILLISECONDS);
    int code;
    while ((code = nidus_client_receive(cli->client, ticket)) == NIDUS_CLIENT_TIMEOUT &&
           nidus_client_pending(cli->client) > 0)
        progress_show(&progress, 0, 0);
    progress_clear();
    return code;
}

static enum status compact(struct cli *cli, const char *const *values)
{
    (void)values;
    if (cli->operand_count > 1)
        return cli_usage(cli, "compact takes at most one collection");
    enum status status = cli_connect(cli);
    if (status != STATUS_OK)
        return status;
    struct arguments args = arguments_about(cli->operand_count > 0 ? cli->operands[0] : NULL);
    uint64_t ticket = 0;
    int code = arguments_try(cli, "compact", &args, cli->timeout == NULL ? &ticket : NULL);
    if (code == NIDUS_CLIENT_OK && cli->timeout == NULL)
        code = await_compaction(cli, ticket);
    status = cli_check(cli, code);
    if (status != STATUS_OK || cli->json)
        return status != STATUS_OK ? status : cli_print_result(cli);
    (void)puts("compacted");
    return STATUS_OK;
}

const struct command compact_command = {
    .name = "compact",
    .summary = "free the space of dead records, and index the live ones",
    .help =
        "Usage: nidus compact [COLLECTION]\n"
        "\n"
        "Returns when what was deleted is gone from the store's files, and what is live is "
        "indexed.\n"
        "With no collection it does them all. It waits however long that takes, unless you give\n"
        "--timeout. Reads and writes go on meanwhile.\n"
        "\n"
        "Examples:\n"
        "  nidus compact notes\n",
    .run = compact,
};
