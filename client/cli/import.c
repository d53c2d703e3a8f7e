/* nidus import: streams files into a collection. */
#include "client/cli/loader.h"

#include <inttypes.h>
#include <stdio.h>

static const char help[] =
    "Usage: nidus import COLLECTION [FILE...] [OPTIONS]\n"
    "\n"
    "Loads records, replacing those with the same id. With no FILE, or -, it reads standard "
    "input.\n"
    "\n"
    "Formats:\n"
    "  jsonl   one {\"id\", \"vector\", \"text\", \"attrs\"} on each line; every field is "
    "optional,\n"
    "          and \"chunks\" may take the place of \"vector\"\n"
    "  npy     a NumPy matrix with one vector in each row\n"
    "  fvecs   rows of an int32 length and that many float32\n"
    "\n"
    "Options:\n"
    "  --metric NAME   for a new collection: cosine (default), dot, euclidean, manhattan, hamming\n"
    "  --first-id N    the id of a matrix's first row (0); needed if the collection has records\n"
    "  --format NAME   when neither the file's name nor its first bytes tell\n"
    "\n"
    "Examples:\n"
    "  nidus import notes notes.jsonl\n"
    "  nidus import images part1.npy part2.npy --metric euclidean\n"
    "  zcat more.fvecs.gz | nidus import images --format fvecs --first-id 1000000\n";

enum { OPTION_METRIC, OPTION_FIRST_ID, OPTION_FORMAT };

struct import {
    struct cli *cli;
    struct loader loader;
    const struct format *format; /* or NULL to let each file tell */
    const char *metric;          /* or NULL for whichever the collection has */
    bool has_items;
    bool has_first_id;
    uint64_t next_id;
    bool ids_used_up;
    bool ready_for_rows;
    bool hamming;
    struct sink scratch; /* a request's arguments, or the record made of a row */
};

static struct sink *start_arguments(struct import *import, size_t others)
{
    import->scratch.size = 0;
    pack_map(&import->scratch, 1 + others);
    pack_text(&import->scratch, "collection");
    pack_text(&import->scratch, import->loader.collection);
    return &import->scratch;
}

static enum status create_collection(struct import *import)
{
    struct sink *args = start_arguments(import, import->metric != NULL);
    if (import->metric != NULL) {
        pack_text(args, "metric");
        pack_text(args, import->metric);
    }
    return cli_call(import->cli, "create_collection", args, NULL);
}

static enum status prepare_for_rows(struct import *import, const struct source *source)
{
    nidus_client *client = import->cli->client;
    const struct sink *args = start_arguments(import, 0);
    if (args->failed)
        return cli_no_memory();
    const int code = nidus_client_call(client, "describe", args->data, args->size, NULL);
    if (code != NIDUS_CLIENT_OK && code != NIDUS_CLIENT_NOT_FOUND)
        return cli_check(import->cli, code);

    const uint64_t count = nidus_client_result_integer(client, "count");
    if (count > 0 && !import->has_first_id)
        return cli_fail(STATUS_USAGE,
                        "the rows of %s have no ids, and numbering them from 0 could replace some "
                        "of the %" PRIu64 " records in \"%s\"; give --first-id",
                        source->input.name, count, import->loader.collection);
    const struct wire_value metric = json_member(nidus_client_result(client, NULL), "metric");
    import->hamming = wire_equals(&metric, "hamming");
    import->ready_for_rows = true;
    return STATUS_OK;
}

static enum status add_row(struct import *import, const struct source *source)
{
    const enum status status =
        import->ready_for_rows ? STATUS_OK : prepare_for_rows(import, source);
    if (status != STATUS_OK)
        return status;
    if (import->ids_used_up)
        return source_fail(source, "its id would pass 2^64 - 1");

    struct sink *record = &import->scratch;
    record->size = 0;
    pack_map(record, 2);
    pack_text(record, "id");
    pack_unsigned(record, import->next_id);
    import->ids_used_up = ++import->next_id == 0;
    pack_text(record, "vector");
    /* Under hamming a bin would be taken for packed bits. */
    if (import->hamming)
        source_pack_numbers(source, record);
    else
        pack_binary(record, source->item.data, source->item.size);
    return loader_add(&import->loader, record, source_place(source));
}

static enum status add_item(struct import *import, const struct source *source)
{
    /* Put off until there is a record, so that an unreadable file leaves no collection behind. */
    const bool creates = !import->has_items && import->metric != NULL;
    import->has_items = true;
    const enum status status = creates ? create_collection(import) : STATUS_OK;
    if (status != STATUS_OK)
        return status;
    if (source->format->is_matrix)
        return add_row(import, source);
    return loader_add(&import->loader, &source->item, source_place(source));
}

static enum status import_file(struct import *import, const char *path)
{
    struct source source;
    enum status status = source_open(&source, path, import->format);
    if (status == STATUS_OK && source.format == NULL)
        status = cli_fail(STATUS_BAD_INPUT,
                          "%s is in no format that import knows: JSON Lines in UTF-8, .npy or "
                          ".fvecs; if it is one of them, give --format",
                          source.input.name);
    while (status == STATUS_OK) {
        status = source_next(&source);
        if (status != STATUS_OK || source.item.size == 0)
            break;
        status = add_item(import, &source);
    }
    source_close(&source);
    return status;
}

static void report(const struct import *import, enum status status)
{
    const struct loader *loader = &import->loader;
    const uint64_t added = loader->added;
    const uint64_t replaced = loader->replaced;
    if (status != STATUS_OK && added + replaced == 0 && !loader->in_doubt)
        cli_say("import stopped; nothing was stored");
    else if (status != STATUS_OK)
        cli_say("import stopped; what came before %s is stored (%" PRIu64 " added, %" PRIu64
                " replaced)",
                loader->status != STATUS_OK ? "these" : "that", added, replaced);

    if (import->cli->json)
        (void)printf("{\"added\":%" PRIu64 ",\"replaced\":%" PRIu64 "}\n", added, replaced);
    else if (status == STATUS_OK)
        (void)printf("%" PRIu64 " added, %" PRIu64 " replaced\n", added, replaced);
}

static enum status read_options(struct import *import, const char *const *values)
{
    struct cli *cli = import->cli;
    if (cli->operand_count == 0)
        return cli_usage(cli, "import needs the name of a collection");
    import->loader = (struct loader){.cli = cli, .collection = cli->operands[0]};
    import->metric = values[OPTION_METRIC];

    const char *format = values[OPTION_FORMAT];
    import->format = format != NULL ? format_find(format) : NULL;
    if (format != NULL && import->format == NULL)
        return cli_usage(cli, "unknown format \"%s\"", format);
    import->has_first_id = values[OPTION_FIRST_ID] != NULL;
    if (!import->has_first_id)
        return STATUS_OK;
    return options_number(cli, "--first-id", values[OPTION_FIRST_ID], &import->next_id);
}

static enum status run(struct cli *cli, const char *const *values)
{
    struct import import = {.cli = cli};
    enum status status = read_options(&import, values);
    if (status == STATUS_OK)
        status = cli_connect(cli);
    if (status != STATUS_OK)
        return status;

    if (cli->operand_count == 1)
        status = import_file(&import, "-");
    for (size_t i = 1; status == STATUS_OK && i < cli->operand_count; i++)
        status = import_file(&import, cli->operands[i]);
    if (status == STATUS_OK && !import.has_items)
        status = create_collection(&import);

    const enum status loaded = loader_finish(&import.loader);
    status = status != STATUS_OK ? status : loaded;
    report(&import, status);
    sink_free(&import.scratch);
    return status;
}

const struct command import_command = {
    .name = "import",
    .summary = "load JSON Lines, .npy or .fvecs files into a collection",
    .help = help,
    .options =
        {[OPTION_METRIC] = "metric", [OPTION_FIRST_ID] = "first-id", [OPTION_FORMAT] = "format"},
    .run = run,
};
