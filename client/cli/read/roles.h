/* Which of a file's fields are the parts of a record. */
#ifndef NIDUS_CLI_READ_ROLES_H
#define NIDUS_CLI_READ_ROLES_H

#include "client/cli/read/text.h"

enum role { ROLE_ID, ROLE_VECTOR, ROLE_TEXT, ROLE_ATTRS, ROLE_ATTRIBUTE /* any other field */ };

struct roles {
    const char *chosen[ROLE_ATTRIBUTE]; /* by a flag; "" for no field; NULL for the usual names */
};

/* The record's own name for it, which its flag has too: "id" and --id-field. */
const char *role_key(enum role role);

/* A chosen name must match exactly. The usual ones match in any letter case. */
enum role role_of(const struct roles *roles, struct text name);

/* Whether a flag names a field for the role. */
bool role_is_chosen(const struct roles *roles, enum role role);

#endif
