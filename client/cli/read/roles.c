#include "client/cli/read/roles.h"

enum { MOST_NAMES = 3 };

static const char *const usual[ROLE_ATTRIBUTE][MOST_NAMES + 1] = {
    [ROLE_ID] = {"id", "_id"},
    [ROLE_VECTOR] = {"vector", "embedding"},
    [ROLE_TEXT] = {"text", "content", "document"},
    [ROLE_ATTRS] = {"attrs", "metadata"},
};

const char *role_key(enum role role)
{
    return usual[role][0];
}

bool role_is_chosen(const struct roles *roles, enum role role)
{
    return roles->chosen[role] != NULL && roles->chosen[role][0] != '\0';
}

enum role role_of(const struct roles *roles, struct text name)
{
    for (enum role role = 0; role < ROLE_ATTRIBUTE; role++) {
        if (role_is_chosen(roles, role) && text_is(name, roles->chosen[role]))
            return role;
    }
    name = text_trim(name);
    for (enum role role = 0; role < ROLE_ATTRIBUTE; role++) {
        for (size_t i = 0; roles->chosen[role] == NULL && usual[role][i] != NULL; i++) {
            if (text_is_in_any_case(name, usual[role][i]))
                return role;
        }
    }
    return ROLE_ATTRIBUTE;
}
