/* Tests on an attribute, as ranges of its column's terms. */
#include "filter/scalar.h"
#include "filter/selector.h"

enum {
    /* Past this, a set is looked up only in a chunk with enough records for each member that
     * evaluating them would be slower. */
    FEW_MEMBERS = 1024,
    RECORDS_FOR_A_MEMBER = 8,
    MOST_INTERSECTIONS = 64 /* for one $all */
};

/* One test being answered from one column. */
struct step {
    struct selector *selector;
    const struct column *column;
    enum select_bound bound;
    uint64_t *bits;
};

static void pass(const struct step *step, struct term_range range)
{
    column_add(step->column, range, step->bits);
}

static void doubt(const struct step *step, struct term_range range)
{
    if (range.first < range.end && selector_doubts(step->selector, step->bound))
        pass(step, range);
}

static void doubt_kind(const struct step *step, enum term_kind kind)
{
    doubt(step, column_kind(step->column, kind));
}

static struct term_range every_term(const struct column *column)
{
    return (struct term_range){0, column_kind(column, TERM_KINDS - 1).end};
}

/* ---- Equality ---- */

static void pass_term(const struct step *step, struct term term)
{
    const struct term_range kind = column_kind(step->column, term.kind);
    const uint32_t at = column_search(step->column, kind, term.bytes, EDGE_BEFORE);
    if (at < kind.end && bytes_equal(column_term(step->column, at), term.bytes))
        pass(step, (struct term_range){at, at + 1});
}

/* The members are distinct scalars. */
static void select_members(const struct step *step, const struct literal *members, uint32_t count)
{
    bool has_prose = false;
    for (uint32_t i = 0; i < count; i++) {
        uint8_t room[TERM_NUMBER_BYTES];
        const struct term term = term_of(members[i].head, room);
        if (term.kind == TERM_PROSE)
            has_prose = true;
        else
            pass_term(step, term);
    }
    if (has_prose)
        doubt_kind(step, TERM_PROSE);
    doubt_kind(step, TERM_UNREAD);
}

static void select_equal(const struct step *step, const struct literal *operand)
{
    if (value_is_container(operand->head))
        doubt(step, every_term(step->column));
    else
        select_members(step, operand, 1);
}

static void select_in(const struct step *step, const struct literal_set *set)
{
    const uint32_t records = step->column->chunk->header.records;
    if (set->has_containers || set->count > max_u64(FEW_MEMBERS, records / RECORDS_FOR_A_MEMBER))
        doubt(step, every_term(step->column));
    else
        select_members(step, set->members, set->count);
}

/* ---- Order ---- */

static struct term_range ordered_terms(const struct column *column, const struct filter_test *test)
{
    const struct value operand = test->operand.head;
    uint8_t room[TERM_NUMBER_BYTES];
    const struct term term = operand.type == VALUE_STRING
                                 ? (struct term){TERM_STRING, value_bytes(operand)}
                                 : term_of(operand, room);
    if (term.kind != TERM_NUMBER && term.kind != TERM_STRING)
        return (struct term_range){0};

    struct term_range range = column_kind(column, term.kind);
    const bool above = test->orders & ORDER_GREATER;
    const bool or_equal = test->orders & ORDER_EQUAL;
    const uint32_t edge =
        column_search(column, range, term.bytes, above == or_equal ? EDGE_BEFORE : EDGE_AFTER);
    *(above ? &range.first : &range.end) = edge;
    return range;
}

/* Selects the records with one term that passes every TEST_ORDER among the tests. */
static void select_ordered(const struct step *step, const struct filter_test *tests, size_t count)
{
    struct term_range range = every_term(step->column);
    for (size_t i = 0; i < count; i++) {
        if (tests[i].kind != TEST_ORDER)
            continue;
        const struct term_range own = ordered_terms(step->column, &tests[i]);
        range = (struct term_range){max_u64(range.first, own.first), min_u64(range.end, own.end)};
    }
    pass(step, range);
    if (tests->operand.head.type == VALUE_STRING)
        doubt_kind(step, TERM_PROSE);
    doubt_kind(step, TERM_UNREAD);
}

/* ---- Patterns ---- */

static bool string_passes(const struct filter_test *test, nidus_bytes string)
{
    if (test->kind == TEST_GLOB)
        return glob_matches(&test->glob, string);
    const struct value part = test->operand.head;
    return string.data != NULL && memmem(string.data, string.size, part.data, part.length) != NULL;
}

static void try_strings(const struct step *step, const struct filter_test *test,
                        struct term_range range)
{
    uint32_t run = range.first;
    for (uint32_t term = range.first; term < range.end; term++) {
        if (string_passes(test, column_term(step->column, term)))
            continue;
        pass(step, (struct term_range){run, term});
        run = term + 1;
    }
    pass(step, (struct term_range){run, range.end});
}

static void select_strings(const struct step *step, const struct filter_test *test)
{
    struct term_range range = column_kind(step->column, TERM_STRING);
    if (test->kind == TEST_GLOB) {
        const nidus_bytes prefix = glob_prefix(&test->glob);
        range.first = column_search(step->column, range, prefix, EDGE_BEFORE);
        range.end = column_search(step->column, range, prefix, EDGE_AFTER_PREFIX);
    }
    if (test->kind == TEST_GLOB && glob_takes_any_rest(&test->glob))
        pass(step, range);
    else if (range.end - range.first <= SELECTOR_MOST_TRIES)
        try_strings(step, test, range);
    else
        doubt(step, range);
    doubt_kind(step, TERM_PROSE);
    doubt_kind(step, TERM_UNREAD);
}

/* ---- All the tests on an attribute ---- */

/* Where a record has one term, the ends of a range are found together, by the first of its tests.
 * Elsewhere each may hold on an element of its own. */
static bool is_answered(const struct column *column, const struct filter_node *node, size_t index)
{
    if (!column->header.single || node->tests[index].kind != TEST_ORDER)
        return false;
    while (index > 0 && node->tests[index - 1].kind != TEST_ORDER)
        index--;
    return index > 0;
}

/* $all is a step for each member, and one that doubts the members past the limit. */
static uint32_t count_steps(const struct filter_test *test)
{
    return test->kind == TEST_ALL ? min_u64(test->set.count, MOST_INTERSECTIONS + 1) : 1;
}

static void take_step(const struct step *step, const struct filter_node *node, size_t index,
                      uint32_t member)
{
    const struct filter_test *test = &node->tests[index];
    switch (test->kind) {
    case TEST_EQUAL:
        select_equal(step, &test->operand);
        break;
    case TEST_IN:
        select_in(step, &test->set);
        break;
    case TEST_ALL:
        if (member < MOST_INTERSECTIONS)
            select_equal(step, &test->set.members[member]);
        else
            doubt(step, every_term(step->column));
        break;
    case TEST_ORDER:
        select_ordered(step, test, step->column->header.single ? node->count - index : 1);
        break;
    case TEST_GLOB:
    case TEST_CONTAINS:
        select_strings(step, test);
        break;
    case TEST_EXISTS:
        pass(step, every_term(step->column));
        break;
    }
}

static void select_in_column(struct selector *selector, const struct column *column,
                             const struct filter_node *node, enum select_bound bound,
                             uint64_t *bits)
{
    struct chunk *chunk = column->chunk;
    struct combiner all = {bits, bitmap_words(chunk->header.records), .operation = BITMAP_AND};
    for (size_t i = 0; i < node->count; i++) {
        const struct filter_test *test = &node->tests[i];
        const uint32_t steps = is_answered(column, node, i) ? 0 : count_steps(test);
        for (uint32_t member = 0; member < steps && chunk->rc == NIDUS_OK; member++) {
            const struct step step = {selector, column, bound_under(bound, test->negated),
                                      combiner_begin(&all)};
            if (step.bits == NULL) {
                chunk->rc = error_no_memory(selector->err);
                break;
            }
            take_step(&step, node, i, member);
            combiner_end(&all, test->negated);
        }
    }
    combiner_free(&all);
}

int select_by_attribute(struct selector *selector, const struct filter_node *node,
                        enum select_bound bound, uint64_t *bits)
{
    struct chunk chunk = {.index = selector->indexes->attributes, .err = selector->err};
    while (chunk_next(&chunk, selector->indexes->records)) {
        uint64_t *own = bits + chunk.first_record / 64;
        struct column column;
        if (column_find(&chunk, node->name, &column))
            select_in_column(selector, &column, node, bound, own);
        else if (selector_doubts(selector, bound))
            bitmap_add_run(own, 0, chunk.header.records);
    }
    return chunk.rc;
}
