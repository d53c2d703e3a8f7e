/* What the commands of `nidus` share. A function that returns a status other than STATUS_OK has
 * already said why on standard error. */
#ifndef NIDUS_CLI_CLI_H
#define NIDUS_CLI_CLI_H

#include "proto/json.h"

#include <nidus/client.h>

#define PRINTF_LIKE(string, first) __attribute__((format(printf, string, first)))

/* Exit statuses. */
enum status {
    STATUS_OK = 0,
    STATUS_FAILED = 1,
    STATUS_USAGE = 2,
    STATUS_BAD_INPUT = 3,
    STATUS_NOT_FOUND = 4,
    STATUS_NO_DAEMON = 5,
    STATUS_DENIED = 6
};

struct cli {
    const struct command *command; /* NULL until it is known */
    const char *socket;
    const char *dir;
    const char *timeout;
    bool json;
    bool help;
    bool version;
    char **operands;
    size_t operand_count;
    nidus_client *client; /* from cli_connect */
};

enum { MOST_OPTIONS = 16 };

struct command {
    const char *name;
    const char *summary;
    const char *help;
    const char *options[MOST_OPTIONS]; /* a one-letter name is a short option */
    unsigned switches;                 /* a bit for each option that takes no value */
    /* values[i] is what was given for options[i], "" for a switch, or NULL. */
    enum status (*run)(struct cli *cli, const char *const *values);
};

extern const struct command call_command;
extern const struct command collections_command;
extern const struct command compact_command;
extern const struct command count_command;
extern const struct command create_command;
extern const struct command delete_command;
extern const struct command drop_command;
extern const struct command export_command;
extern const struct command get_command;
extern const struct command import_command;
extern const struct command search_command;
extern const struct command stats_command;
extern const struct command token_command;

/* ---- options.c ---- */

/* Reads the global options, and those of cli->command; without one it stops at the first operand.
 */
enum status options_parse(struct cli *cli, int argc, char **argv, const char **values);

enum status options_number(const struct cli *cli, const char *option, const char *text,
                           uint64_t *out);

/* Packs the JSON that was given as `what`, which must be of this type. */
enum status options_json(const char *what, const char *text, size_t size, enum json_place place,
                         enum wire_type type, struct sink *out);

/* ---- cli.c ---- */

/* Makes cli->client from the global options and the environment, unless that has been done. */
enum status cli_connect(struct cli *cli);

/* Prints the current result as one line of JSON. */
enum status cli_print_result(struct cli *cli);

/* Prints a line on standard error, with control characters escaped. */
void cli_say(const char *format, ...) PRINTF_LIKE(1, 2);

/* These say why and yield a status. They are macros so that analysers see which. */
#define cli_fail(status, ...) (cli_say(__VA_ARGS__), (status))
#define cli_usage(cli, ...) (cli_say(__VA_ARGS__), cli_point_to_help(cli), STATUS_USAGE)
#define cli_no_memory() cli_fail(STATUS_FAILED, "out of memory")

void cli_point_to_help(const struct cli *cli);

/* The status for one of the library's codes. */
enum status cli_status(int code);

/* The same, after reporting the client's error if the code is one. */
enum status cli_check(const struct cli *cli, int code);

#endif
