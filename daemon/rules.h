/* The access file: a rule on each line, and comments from a `#` on.
 *
 *   user   NAME | UID      read | write | admin   [N/s]
 *   group  NAME | GID      ...
 *   token  sha256:HEX      ...
 */
#ifndef NIDUS_DAEMON_RULES_H
#define NIDUS_DAEMON_RULES_H

#include "proto/methods.h"
#include "proto/token.h"

enum rule_kind { RULE_USER, RULE_GROUP, RULE_TOKEN };

struct rule {
    enum rule_kind kind;
    uint32_t id;
    struct token_hash hash;
    enum method_role role;
    double rate; /* requests a second, or 0 for no limit */
    size_t line;

    /* The rate's bucket, which access.c keeps. */
    double spent;
    uint64_t spent_at;
};

struct rules {
    struct rule *each;
    size_t count;
};

/* Logs the line and the reason, and returns NULL, if the file is bad. */
struct rules *rules_load(const char *path);

/* NULL is allowed. */
void rules_free(struct rules *rules);

#endif
