#include "filter/parser.h"
#include "filter/scalar.h"

#include <inttypes.h>
#include <stdio.h>

enum { DECIMAL_BYTES = sizeof "18446744073709551615" };

static const struct known_operator {
    const char *name;
    enum test_kind kind;
    bool negated;
    bool tests_id;
    unsigned orders;
} operators[] = {
    {"$eq", TEST_EQUAL, .tests_id = true},
    {"$ne", TEST_EQUAL, .tests_id = true, .negated = true},
    {"$in", TEST_IN, .tests_id = true},
    {"$nin", TEST_IN, .tests_id = true, .negated = true},
    {"$glob", TEST_GLOB, .tests_id = true},
    {"$gt", TEST_ORDER, .orders = ORDER_GREATER},
    {"$gte", TEST_ORDER, .orders = ORDER_GREATER | ORDER_EQUAL},
    {"$lt", TEST_ORDER, .orders = ORDER_LESS},
    {"$lte", TEST_ORDER, .orders = ORDER_LESS | ORDER_EQUAL},
    {"$contains", .kind = TEST_CONTAINS},
    {"$all", .kind = TEST_ALL},
    {"$exists", .kind = TEST_EXISTS},
};

/* ---- Operands ---- */

/* Reads an id as the string that is its key. */
static int parse_key(struct parser *parser, const struct place *place, struct literal *out)
{
    struct value id = value_next(&parser->cursor);
    if (id.type == VALUE_UNSIGNED) {
        char *digits = arena_alloc(parser->arena, DECIMAL_BYTES, 1);
        if (digits == NULL)
            return error_no_memory(parser->err);
        id.length = (uint32_t)snprintf(digits, DECIMAL_BYTES, "%" PRIu64, id.natural);
        id.data = (const uint8_t *)digits;
    } else if (id.type != VALUE_STRING && id.type != VALUE_BINARY) {
        return place_wrong_type(place, "a string, a bin or an unsigned integer", id, parser->err);
    }
    id.type = VALUE_STRING;
    *out = (struct literal){.head = id};
    return NIDUS_OK;
}

static int parse_value(struct parser *parser, const struct place *place, bool is_id,
                       struct literal *out)
{
    return is_id ? parse_key(parser, place, out)
                 : literal_read(&parser->cursor, parser->arena, place, out, parser->err);
}

static int parse_typed(struct parser *parser, const struct place *place, enum value_type type,
                       struct value *out)
{
    *out = value_next(&parser->cursor);
    return out->type == type ? NIDUS_OK
                             : place_wrong_type(place, value_type_name(type), *out, parser->err);
}

static int parse_member(struct parser *parser, const struct place *place, bool is_id,
                        struct literal_set *set)
{
    struct value_cursor items = parser->cursor;
    value_next(&items);
    struct literal member;
    const int rc = parse_value(parser, place, is_id, &member);
    if (rc == NIDUS_OK)
        literal_set_add(set, &member, items);
    return rc;
}

static int parse_set(struct parser *parser, const struct place *place, bool is_id,
                     struct filter_test *test)
{
    struct value list;
    int rc = parse_typed(parser, place, VALUE_LIST, &list);
    if (rc != NIDUS_OK)
        return rc;
    if (list.length == 0 && test->kind == TEST_ALL)
        return place_error(place, parser->err, NIDUS_INVALID, "must not be empty");
    parser->listed_values += list.length;
    if (parser->listed_values > NIDUS_MAX_FILTER_VALUES)
        return place_error(place, parser->err, NIDUS_TOO_LARGE,
                           "brings the filter to %zu listed values; the limit is %d",
                           parser->listed_values, NIDUS_MAX_FILTER_VALUES);
    if (!literal_set_init(&test->set, parser->arena, list.length))
        return error_no_memory(parser->err);

    for (size_t i = 0; i < list.length && rc == NIDUS_OK; i++) {
        const struct place item = place_item(place, i);
        rc = parse_member(parser, &item, is_id, &test->set);
    }
    return rc;
}

static int parse_glob(struct parser *parser, const struct place *place, struct glob *out)
{
    struct value pattern;
    const int rc = parse_typed(parser, place, VALUE_STRING, &pattern);
    if (rc != NIDUS_OK)
        return rc;
    if (pattern.length > NIDUS_MAX_PATTERN_BYTES)
        return place_error(place, parser->err, NIDUS_TOO_LARGE,
                           "has %" PRIu32 " bytes; the limit for a pattern is %d", pattern.length,
                           NIDUS_MAX_PATTERN_BYTES);
    return glob_compile(value_bytes(pattern), parser->arena, out) ? NIDUS_OK
                                                                  : error_no_memory(parser->err);
}

static int parse_exists(struct parser *parser, const struct place *place, struct filter_test *test)
{
    struct value wanted;
    const int rc = parse_typed(parser, place, VALUE_BOOL, &wanted);
    test->negated = wanted.natural == 0;
    return rc;
}

static int parse_operand(struct parser *parser, const struct place *place, bool is_id,
                         struct filter_test *test)
{
    switch (test->kind) {
    case TEST_IN:
    case TEST_ALL:
        return parse_set(parser, place, is_id, test);
    case TEST_GLOB:
        return parse_glob(parser, place, &test->glob);
    case TEST_CONTAINS:
        return parse_typed(parser, place, VALUE_STRING, &test->operand.head);
    case TEST_EXISTS:
        return parse_exists(parser, place, test);
    default:
        return parse_value(parser, place, is_id, &test->operand);
    }
}

/* ---- Operators ---- */

static const struct known_operator *find_operator(nidus_bytes name)
{
    for (size_t i = 0; i < COUNT_OF(operators); i++) {
        if (bytes_equal(name, bytes_of_string(operators[i].name)))
            return &operators[i];
    }
    return NULL;
}

static int parse_operator(struct parser *parser, const struct place *subject, bool is_id,
                          struct filter_test *test)
{
    const struct place place = place_key(subject, value_bytes(value_next(&parser->cursor)));
    const struct known_operator *known = find_operator(place.name);
    if (is_id && (known == NULL || !known->tests_id))
        return place_error(&place, parser->err, NIDUS_INVALID,
                           "cannot test an id; use $eq, $ne, $in, $nin or $glob");
    if (known == NULL)
        return place_error(&place, parser->err, NIDUS_INVALID,
                           "is not an operator that tests an attribute");
    *test = (struct filter_test){known->kind, known->negated, .orders = known->orders};
    return parse_operand(parser, &place, is_id, test);
}

/* Looks ahead for how many operators the next value holds: none if it is a bare value. */
static int count_operators(const struct parser *parser, const struct place *place, size_t *count)
{
    struct value_cursor ahead = parser->cursor;
    const struct value head = value_next(&ahead);
    *count = 0;
    for (size_t i = 0; head.type == VALUE_MAP && i < head.length; i++) {
        *count += is_operator(value_bytes(value_next(&ahead)));
        value_skip(&ahead);
    }
    if (*count > 0 && *count < head.length)
        return place_error(place, parser->err, NIDUS_INVALID,
                           "mixes operators with keys that do not start with $");
    return NIDUS_OK;
}

int parse_tests(struct parser *parser, const struct place *place, struct filter_node *node)
{
    size_t operator_count = 0;
    int rc = count_operators(parser, place, &operator_count);
    node->count = max_u64(operator_count, 1);
    if (rc == NIDUS_OK)
        rc = parser_expect_tests(parser, node->count);
    if (rc != NIDUS_OK)
        return rc;
    parser->tests += node->count;
    node->tests = arena_alloc(parser->arena, node->count, sizeof *node->tests);
    if (node->tests == NULL)
        return error_no_memory(parser->err);

    const bool is_id = node->kind == NODE_ID;
    if (operator_count == 0) {
        node->tests->kind = TEST_EQUAL;
        return parse_operand(parser, place, is_id, node->tests);
    }
    value_next(&parser->cursor);
    for (size_t i = 0; i < node->count && rc == NIDUS_OK; i++)
        rc = parse_operator(parser, place, is_id, &node->tests[i]);
    return rc;
}
