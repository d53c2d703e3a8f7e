/* nidus import: its options, and its last word. */
#include "client/cli/importer.h"
#include "client/cli/interrupt.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

static const char help[] =
    "Usage: nidus import COLLECTION [FILE...] [OPTIONS]\n"
    "\n"
    "Loads records, replacing those with the same id. With no FILE, or -, it reads standard "
    "input.\n"
    "\n"
    "It reads JSON Lines, a JSON array, CSV and TSV. There it finds the fields id or _id, vector "
    "or\n"
    "embedding, text, content or document, and attrs or metadata; the others become attributes.\n"
    "It also reads a bare matrix, as .npy, .fvecs or .bvecs, and numbers its rows.\n"
    "\n"
    "Options:\n"
    "  --metric NAME        for a new collection: cosine (default), dot, euclidean, manhattan, "
    "hamming\n"
    "  --vectors FILE       a matrix with a row for each record, in order\n"
    "  --first-id N         number what has no id from N; a matrix needs it if the collection has "
    "records\n"
    "  --id-field NAME      the field that holds the id; '' for none\n"
    "  --vector-field NAME  likewise\n"
    "  --text-field NAME\n"
    "  --attrs-field NAME\n"
    "  --format NAME        " FORMAT_NAMES "\n"
    "  --encoding NAME      of a text that is not Unicode or Windows-1252\n"
    "  --delimiter CHAR     of CSV; or tab\n"
    "  --decimal MARK       of CSV: point or comma\n"
    "  --quotes yes|no      of CSV: whether quotes enclose cells, or are text like the rest\n"
    "  --strings NAME,...   CSV columns to keep as text\n"
    "\n"
    "Examples:\n"
    "  nidus import notes notes.jsonl\n"
    "  nidus import papers papers.csv --vectors papers.npy --id-field doi --text-field abstract\n"
    "  nidus import images part1.npy part2.npy --metric euclidean\n"
    "  zcat more.fvecs.gz | nidus import images --format fvecs --first-id 1000000\n";

enum {
    OPTION_FIELDS, /* one for each role */
    OPTION_METRIC = OPTION_FIELDS + ROLE_ATTRIBUTE,
    OPTION_VECTORS,
    OPTION_FIRST_ID,
    OPTION_FORMAT,
    OPTION_ENCODING,
    OPTION_DELIMITER,
    OPTION_DECIMAL,
    OPTION_QUOTES,
    OPTION_STRINGS
};

static enum status read_marks(const struct cli *cli, const char *const *values, struct reading *out)
{
    const char *delimiter = values[OPTION_DELIMITER];
    const char *decimal = values[OPTION_DECIMAL];
    const char *quotes = values[OPTION_QUOTES];
    if (delimiter != NULL && (strcmp(delimiter, "tab") == 0 || strcmp(delimiter, "\\t") == 0))
        delimiter = "\t";
    if (delimiter != NULL && (strlen(delimiter) != 1 || strchr("\"\r\n", delimiter[0]) != NULL))
        return cli_usage(cli, "--delimiter must be one character, or tab");
    if (decimal != NULL && strcmp(decimal, "point") != 0 && strcmp(decimal, "comma") != 0)
        return cli_usage(cli, "--decimal must be point or comma");
    if (quotes != NULL && strcmp(quotes, "yes") != 0 && strcmp(quotes, "no") != 0)
        return cli_usage(cli, "--quotes must be yes or no");
    if (quotes != NULL)
        out->quotes = quotes[0] == 'y' ? QUOTES_ENCLOSE : QUOTES_ARE_TEXT;
    out->delimiter = (char)(delimiter != NULL ? delimiter[0] : '\0');
    out->decimal_mark = (char)(decimal == NULL ? '\0' : decimal[0] == 'p' ? '.' : ',');
    return STATUS_OK;
}

static enum status read_options(struct importer *importer, const char *const *values)
{
    struct cli *cli = importer->loader.cli;
    struct reading *reading = &importer->reading;
    if (cli->operand_count == 0)
        return cli_usage(cli, "import needs the name of a collection");
    importer->loader.collection = cli->operands[0];
    importer->metric = values[OPTION_METRIC];
    reading->encoding = values[OPTION_ENCODING];
    reading->strings = values[OPTION_STRINGS];
    memcpy(reading->roles.chosen, values + OPTION_FIELDS, sizeof reading->roles.chosen);

    const char *format = values[OPTION_FORMAT];
    reading->format = format != NULL ? format_find(format) : NULL;
    if (format != NULL && reading->format == NULL)
        return cli_usage(cli, "--format must be " FORMAT_NAMES ", not \"%s\"", format);
    importer->has_first_id = values[OPTION_FIRST_ID] != NULL;
    const enum status status = read_marks(cli, values, reading);
    if (status != STATUS_OK || !importer->has_first_id)
        return status;
    return options_number(cli, "--first-id", values[OPTION_FIRST_ID], &importer->next_id);
}

struct files {
    char *const *paths;
    size_t count;
};

/* Two such files nearly always belong side by side, not one after the other. */
static enum status check_unmixed(const struct cli *cli, struct files files)
{
    const char *of_kind[2] = {NULL, NULL};
    for (size_t i = 0; i < files.count; i++) {
        const struct format *format = format_of_path(files.paths[i]);
        if (format != NULL)
            of_kind[format->is_matrix] = files.paths[i];
    }
    if (of_kind[false] != NULL && of_kind[true] != NULL)
        return cli_usage(cli, "to pair the records of %s with the rows of %s, give --vectors %s",
                         of_kind[false], of_kind[true], of_kind[true]);
    return STATUS_OK;
}

/* False unless all are regular files. */
static bool add_sizes(struct files files, uint64_t *total)
{
    for (size_t i = 0; i < files.count; i++) {
        struct stat status;
        if (strcmp(files.paths[i], "-") == 0 || stat(files.paths[i], &status) != 0 ||
            !S_ISREG(status.st_mode))
            return false;
        *total += (uint64_t)status.st_size;
    }
    return true;
}

/* As in `nidus import *.csv`, which would pass over the first file. */
static enum status check_name_is_no_file(struct cli *cli, struct files files)
{
    const char *name = cli->operands[0];
    if (format_of_path(name) == NULL || access(name, F_OK) != 0)
        return STATUS_OK;
    for (size_t i = 0; i < files.count; i++)
        if (strcmp(files.paths[i], name) == 0)
            return STATUS_OK;
    struct arguments args = arguments_about(name);
    const int code = arguments_try(cli, "describe", &args, NULL);
    if (code != NIDUS_CLIENT_NOT_FOUND)
        return cli_check(cli, code);
    return cli_usage(cli,
                     "%s is a file, and the collection's name comes first; to use that as the "
                     "name, create the collection beforehand",
                     name);
}

static enum status count_items(struct files files, struct reading reading, uint64_t *count)
{
    enum status status = STATUS_OK;
    reading.is_quiet = true;
    for (size_t i = 0; status == STATUS_OK && i < files.count; i++) {
        struct source source;
        status = source_open(&source, files.paths[i], &reading);
        while (status == STATUS_OK && (status = source_next(&source)) == STATUS_OK &&
               source.item.size > 0)
            *count += importer_settings_in(&source) == NULL;
        source_close(&source);
    }
    return status;
}

/* If the numbers differ, any record may have the wrong row. So none is stored, where files can be
 * read twice. */
static enum status check_counts(const struct importer *importer, struct files files,
                                struct files matrix)
{
    uint64_t records = 0;
    uint64_t rows = 0;
    enum status status = count_items(files, importer->reading, &records);
    if (status == STATUS_OK)
        status = count_items(matrix, (struct reading){0}, &rows);
    if (status != STATUS_OK || records == rows)
        return status;
    return cli_fail(STATUS_BAD_INPUT, "%s has %" PRIu64 " rows, but %s%s has %" PRIu64 " records",
                    matrix.paths[0], rows, files.paths[0], files.count > 1 ? " with the rest" : "",
                    records);
}

static enum status load(struct importer *importer, struct files files, const char *vectors)
{
    static const struct reading by_itself = {0};
    const struct files matrix = {(char *[]){(char *)vectors}, vectors != NULL};
    uint64_t total = 0;
    const bool are_regular = add_sizes(files, &total) && add_sizes(matrix, &total);
    struct source rows;
    enum status status = STATUS_OK;
    if (vectors != NULL) {
        importer->rows = &rows;
        status = source_open(&rows, vectors, &by_itself);
        if (status == STATUS_OK && !rows.format->is_matrix)
            status = cli_fail(STATUS_USAGE, "--vectors needs an .npy, .fvecs or .bvecs file");
        if (status == STATUS_OK && are_regular)
            status = check_counts(importer, files, matrix);
    }
    importer->progress = progress_begin("importing", are_regular ? total : 0);
    for (size_t i = 0; status == STATUS_OK && i < files.count; i++)
        status = importer_add_file(importer, files.paths[i]);
    status = importer_finish(importer, status);
    if (vectors != NULL)
        source_close(&rows);
    importer->rows = NULL;
    return status;
}

static void report(const struct importer *importer, enum status status)
{
    const struct loader *loader = &importer->loader;
    const uint64_t added = loader->added;
    const uint64_t replaced = loader->replaced;
    if (status != STATUS_OK && added + replaced == 0 && !loader->in_doubt)
        cli_say("import stopped; nothing was stored%s",
                importer->has_settings ? " but the settings and meta" : "");
    else if (status != STATUS_OK)
        cli_say("import stopped; what came before %s is stored (%" PRIu64 " added, %" PRIu64
                " replaced)",
                loader->status != STATUS_OK ? "these" : "that", added, replaced);

    if (loader->cli->json)
        (void)printf("{\"added\":%" PRIu64 ",\"replaced\":%" PRIu64 "}\n", added, replaced);
    else if (status == STATUS_OK)
        (void)printf("%" PRIu64 " added, %" PRIu64 " replaced\n", added, replaced);
}

static enum status run(struct cli *cli, const char *const *values)
{
    struct importer importer = {.loader.cli = cli};
    enum status status = read_options(&importer, values);
    if (status != STATUS_OK)
        return status;
    const struct files files = cli->operand_count > 1
                                   ? (struct files){cli->operands + 1, cli->operand_count - 1}
                                   : (struct files){(char *[]){"-"}, 1};
    status = check_unmixed(cli, files);
    if (status == STATUS_OK)
        status = cli_connect(cli);
    if (status == STATUS_OK)
        status = check_name_is_no_file(cli, files);
    if (status != STATUS_OK)
        return status;
    interrupt_defer();
    status = load(&importer, files, values[OPTION_VECTORS]);
    report(&importer, status);
    return status;
}

const struct command import_command = {
    .name = "import",
    .summary = "load JSON, CSV, .npy, .fvecs or .bvecs files into a collection",
    .help = help,
    .options = {[OPTION_FIELDS + ROLE_ID] = "id-field",
                [OPTION_FIELDS + ROLE_VECTOR] = "vector-field",
                [OPTION_FIELDS + ROLE_TEXT] = "text-field",
                [OPTION_FIELDS + ROLE_ATTRS] = "attrs-field",
                [OPTION_METRIC] = "metric",
                [OPTION_VECTORS] = "vectors",
                [OPTION_FIRST_ID] = "first-id",
                [OPTION_FORMAT] = "format",
                [OPTION_ENCODING] = "encoding",
                [OPTION_DELIMITER] = "delimiter",
                [OPTION_DECIMAL] = "decimal",
                [OPTION_QUOTES] = "quotes",
                [OPTION_STRINGS] = "strings"},
    .run = run,
};
