/* The plain evaluator: it reads a record's attributes in place, and allocates nothing. */
#include "base/halt.h"
#include "filter/scalar.h"
#include "filter/tree.h"

enum { WORD_BITS = 64 };

/* What a test is about. An absent attribute has the type VALUE_BROKEN. */
struct subject {
    struct value head;
    struct value_cursor items;
};

/* ---- Finding an attribute ---- */

static bool is_first_step(struct value key, nidus_bytes name)
{
    const uint8_t *bytes = name.data;
    return key.length < name.size && bytes[key.length] == '.' &&
           memchr(bytes, '.', key.length) == NULL && memcmp(key.data, bytes, key.length) == 0;
}

static bool is_exact_name(struct value key, nidus_bytes name)
{
    /* Most keys differ at their first byte, which saves the call to memcmp. */
    return key.length == name.size &&
           (name.size == 0 || (key.data[0] == *(const uint8_t *)name.data &&
                               memcmp(key.data, name.data, name.size) == 0));
}

/* At each level a key that is the whole name wins; otherwise the part before the first dot names
 * the map in which to look for the rest. */
static struct subject find_attribute(struct value_cursor cursor, nidus_bytes name)
{
    for (;;) {
        const struct value map = value_next(&cursor);
        if (map.type != VALUE_MAP)
            break;
        struct value_cursor inner = {0};
        size_t step = 0;
        for (uint32_t i = 0; i < map.length; i++) {
            const struct value key = value_next(&cursor);
            if (key.type != VALUE_STRING)
                break;
            if (is_exact_name(key, name)) {
                const struct value head = value_next(&cursor);
                return (struct subject){head, cursor};
            }
            if (is_first_step(key, name)) {
                inner = cursor;
                step = (size_t)key.length + 1;
            }
            value_skip(&cursor);
        }
        cursor = inner;
        name = bytes_of((const uint8_t *)name.data + step, name.size - step);
    }
    return (struct subject){.head.type = VALUE_BROKEN};
}

/* ---- Tests ---- */

/* Whether the test holds on the value itself, leaving a list's elements aside. */
static inline bool holds_on_value(const struct filter_test *test, struct value head,
                                  struct value_cursor items)
{
    const struct literal *operand = &test->operand;
    switch (test->kind) {
    case TEST_EQUAL:
        return value_is_container(head) ? literal_equals(operand, head, &items)
                                        : scalar_equals(head, operand->head);
    case TEST_IN:
        return literal_set_find(&test->set, head, items) != LITERAL_ABSENT;
    case TEST_ORDER:
        return (scalar_order(head, operand->head) & test->orders) != 0;
    case TEST_GLOB:
        return head.type == VALUE_STRING && glob_matches(&test->glob, value_bytes(head));
    case TEST_CONTAINS:
        return head.type == VALUE_STRING &&
               memmem(head.data, head.length, operand->head.data, operand->head.length) != NULL;
    default:
        return test->kind == TEST_EXISTS;
    }
}

/* Only a scalar operand is tried on elements, and it can only meet a scalar. */
static bool holds_on_an_element(const struct filter_test *test, struct subject list)
{
    for (uint32_t i = 0; i < list.head.length; i++) {
        const struct value element = value_skip(&list.items);
        if (!value_is_container(element) && holds_on_value(test, element, list.items))
            return true;
    }
    return false;
}

/* Returns 1 for a member that was not seen before, and otherwise 0. */
static size_t mark_seen(uint64_t *seen, long member)
{
    if (member == LITERAL_ABSENT)
        return 0;
    const uint64_t bit = UINT64_C(1) << (member % WORD_BITS);
    const bool is_new = (seen[member / WORD_BITS] & bit) == 0;
    seen[member / WORD_BITS] |= bit;
    return is_new;
}

/* Counts the members that the attribute meets, so the time depends on its size and not the set's.
 * It stays out of line to keep its large frame out of the recursion. */
__attribute__((noinline)) static bool holds_for_all(const struct literal_set *set,
                                                    struct subject subject)
{
    const size_t elements = subject.head.type == VALUE_LIST ? subject.head.length : 0;
    if (set->count > elements + 1)
        return false;
    uint64_t seen[NIDUS_MAX_FILTER_VALUES / WORD_BITS + 1];
    memset(seen, 0, divide_up(set->count, WORD_BITS) * sizeof *seen);

    size_t met = literal_set_find(set, subject.head, subject.items) != LITERAL_ABSENT;
    for (size_t i = 0; i < elements && met < set->count; i++) {
        const struct value element = value_skip(&subject.items);
        if (!value_is_container(element))
            met += mark_seen(seen, literal_set_find(set, element, subject.items));
    }
    return met == set->count;
}

static bool test_holds(const struct filter_test *test, const struct subject *subject)
{
    if (subject->head.type == VALUE_BROKEN)
        return false;
    if (test->kind == TEST_ALL)
        return holds_for_all(&test->set, *subject);
    return holds_on_value(test, subject->head, subject->items) ||
           (subject->head.type == VALUE_LIST && holds_on_an_element(test, *subject));
}

static bool tests_hold(const struct filter_node *node, nidus_bytes key, nidus_bytes attrs)
{
    struct subject subject = {.head = {VALUE_STRING, (uint32_t)key.size, .data = key.data}};
    if (node->kind == NODE_ATTRIBUTE)
        subject = find_attribute(value_cursor_of(attrs), node->name);
    for (size_t i = 0; i < node->count; i++) {
        if (test_holds(&node->tests[i], &subject) == node->tests[i].negated)
            return false;
    }
    return true;
}

static bool node_holds(const struct filter_node *node, nidus_bytes key, nidus_bytes attrs)
{
    if (node->kind == NODE_ATTRIBUTE || node->kind == NODE_ID)
        return tests_hold(node, key, attrs);
    if (node->kind == NODE_NOT)
        return !node_holds(node->children, key, attrs);

    const bool decisive = node->kind == NODE_OR;
    for (size_t i = 0; i < node->count; i++) {
        if (node_holds(&node->children[i], key, attrs) == decisive || halt_is_due())
            return decisive;
    }
    return !decisive;
}

bool filter_matches(const struct filter *filter, nidus_bytes key, nidus_bytes attrs)
{
    return filter == NULL || node_holds(&filter->root, key, attrs);
}
