/* What the two halves of the parser share: parse.c reads how tests combine, operators.c the tests.
 * The source has passed check_value, so neither meets broken bytes or unbounded nesting. */
#ifndef NIDUS_FILTER_PARSER_H
#define NIDUS_FILTER_PARSER_H

#include "filter/tree.h"

struct parser {
    struct value_cursor cursor;
    struct arena *arena;
    size_t tests; /* so far, in the whole filter */
    size_t listed_values;
    nidus_error *err;
};

static inline bool is_operator(nidus_bytes key)
{
    return key.size > 0 && *(const char *)key.data == '$';
}

/* Refuses a filter that has no room for `count` more tests. */
static inline int parser_expect_tests(const struct parser *parser, size_t count)
{
    if (parser->tests + count > NIDUS_MAX_FILTER_TESTS)
        return error_set(parser->err, NIDUS_TOO_LARGE, "filter has too many tests; the limit is %d",
                         NIDUS_MAX_FILTER_TESTS);
    return NIDUS_OK;
}

/* Reads a bare value or a map of operators into a NODE_ATTRIBUTE or NODE_ID. */
int parse_tests(struct parser *parser, const struct place *place, struct filter_node *node);

#endif
