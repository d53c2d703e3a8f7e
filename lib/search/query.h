/* Checks all of a query that does not depend on what the store holds, its filter aside. */
#ifndef NIDUS_SEARCH_QUERY_H
#define NIDUS_SEARCH_QUERY_H

#include "base/error.h"

int query_check(const nidus_query *query, nidus_error *err);

#endif
