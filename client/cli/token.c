/* nidus token: a new token, and its line for an access file. It needs no daemon. */
#include "proto/token.h"
#include "client/cli/cli.h"
#include "proto/methods.h"

#include <stdio.h>
#include <string.h>

enum { ROLE, RATE };

static const char help[] =
    "Usage: nidus token [--role read|write|admin] [--rate N]\n"
    "\n"
    "Prints a new token, and under it the line that admits it in nidusd's access file. The\n"
    "line holds only a hash, so keep the token: it cannot be shown again.\n"
    "\n"
    "Options:\n"
    "  --role ROLE  what the token may do (read)\n"
    "  --rate N     the most requests a second (no limit)\n"
    "\n"
    "Examples:\n"
    "  nidus token --role write --rate 100 > new\n"
    "  tail -n 1 new >> /etc/nidus/access && systemctl reload nidusd\n"
    "  NIDUS_TOKEN=$(head -n 1 new) nidus call collections\n";

static enum status run(struct cli *cli, const char *const *values)
{
    const char *role = values[ROLE] != NULL ? values[ROLE] : role_name(ROLE_READ);
    double rate = 0;
    if (cli->operand_count > 0)
        return cli_usage(cli, "unexpected argument \"%s\"; give a role with --role",
                         cli->operands[0]);
    if (role_find(role) == ROLE_ANY)
        return cli_usage(cli, "--role must be read, write or admin, not \"%s\"", role);
    if (values[RATE] != NULL && !token_rate_from_text(values[RATE], &rate))
        return cli_usage(cli, "--rate must be a number above 0, not \"%s\"", values[RATE]);
    if (!token_prepare())
        return cli_fail(STATUS_FAILED, "the system gives no random bytes");

    const struct token_text token = token_generate();
    const struct token_hash hash = token_hash(token.text, strlen(token.text));
    char limit[sizeof " 1.23456789012e-308/s"] = "";
    if (rate > 0)
        (void)snprintf(limit, sizeof limit, " %.12g/s", rate);
    (void)printf(cli->json ? "{\"token\":\"%s\",\"line\":\"token %s %s%s\"}\n"
                           : "%s\ntoken %s %s%s\n",
                 token.text, token_hash_to_text(&hash).text, role, limit);
    return STATUS_OK;
}

const struct command token_command = {
    .name = "token",
    .summary = "make an access token, and its line for nidusd's access file",
    .help = help,
    .options = {[ROLE] = "role", [RATE] = "rate"},
    .run = run,
};
