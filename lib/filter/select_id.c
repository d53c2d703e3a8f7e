/* Tests on the id: equality through the lookup of keys, and patterns through their order. */
#include "filter/selector.h"

static int add_key(struct selector *selector, nidus_bytes key, uint64_t *bits)
{
    const struct key_source *keys = selector->indexes->keys;
    uint32_t record = 0;
    const int rc = keys->find(keys->context, key, &record, selector->err);
    if (rc == NIDUS_OK && record < selector->indexes->records)
        bitmap_add(bits, record);
    return rc;
}

/* Moves `at` on to the edge. */
static int search_keys(struct selector *selector, nidus_bytes sought, enum edge edge, uint32_t *at)
{
    const struct key_source *keys = selector->indexes->keys;
    for (uint32_t end = selector->indexes->records; *at < end;) {
        const uint32_t middle = *at + (end - *at) / 2;
        nidus_bytes key;
        const int rc = keys->read(keys->context, middle, &key, selector->err);
        if (rc != NIDUS_OK)
            return rc;
        if (edge_is_past(edge, sought, key))
            *at = middle + 1;
        else
            end = middle;
    }
    return NIDUS_OK;
}

static int add_matches(struct selector *selector, const struct glob *glob, enum select_bound bound,
                       uint64_t *bits)
{
    const nidus_bytes prefix = glob_prefix(glob);
    uint32_t first = 0;
    int rc = search_keys(selector, prefix, EDGE_BEFORE, &first);
    uint32_t end = first;
    if (rc == NIDUS_OK)
        rc = search_keys(selector, prefix, EDGE_AFTER_PREFIX, &end);
    if (glob_takes_any_rest(glob) || end - first > SELECTOR_MOST_TRIES) {
        if (glob_takes_any_rest(glob) || selector_doubts(selector, bound))
            bitmap_add_run(bits, first, end);
        return rc;
    }

    const struct key_source *keys = selector->indexes->keys;
    for (uint32_t record = first; rc == NIDUS_OK && record < end; record++) {
        nidus_bytes key;
        rc = keys->read(keys->context, record, &key, selector->err);
        if (rc == NIDUS_OK && glob_matches(glob, key))
            bitmap_add(bits, record);
    }
    return rc;
}

static int add_passing(struct selector *selector, const struct filter_test *test,
                       enum select_bound bound, uint64_t *bits)
{
    if (test->kind == TEST_GLOB)
        return add_matches(selector, &test->glob, bound, bits);
    if (test->kind == TEST_EQUAL)
        return add_key(selector, value_bytes(test->operand.head), bits);
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < test->set.count; i++)
        rc = add_key(selector, value_bytes(test->set.members[i].head), bits);
    return rc;
}

int select_by_id(struct selector *selector, const struct filter_node *node, enum select_bound bound,
                 uint64_t *bits)
{
    struct combiner all = {bits, bitmap_words(selector->indexes->records), .operation = BITMAP_AND};
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < node->count; i++) {
        const struct filter_test *test = &node->tests[i];
        uint64_t *operand = combiner_begin(&all);
        rc = operand == NULL
                 ? error_no_memory(selector->err)
                 : add_passing(selector, test, bound_under(bound, test->negated), operand);
        if (rc == NIDUS_OK)
            combiner_end(&all, test->negated);
    }
    combiner_free(&all);
    return rc;
}
