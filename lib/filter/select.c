#include "filter/selector.h"

#include "base/halt.h"

static int select_node(struct selector *selector, const struct filter_node *node,
                       enum select_bound bound, uint64_t *bits);

static int select_by_children(struct selector *selector, const struct filter_node *node,
                              enum select_bound bound, uint64_t *bits)
{
    const uint32_t records = selector->indexes->records;
    const bool negated = node->kind == NODE_NOT;
    const size_t count = negated ? 1 : node->count;
    if (count == 0 && node->kind == NODE_AND)
        bitmap_add_run(bits, 0, records);

    struct combiner combiner = {bits, bitmap_words(records),
                                .operation = node->kind == NODE_OR ? BITMAP_OR : BITMAP_AND};
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < count; i++) {
        uint64_t *operand = combiner_begin(&combiner);
        rc = operand == NULL
                 ? error_no_memory(selector->err)
                 : select_node(selector, &node->children[i], bound_under(bound, negated), operand);
        if (rc == NIDUS_OK)
            combiner_end(&combiner, negated);
    }
    combiner_free(&combiner);
    return rc;
}

static int select_node(struct selector *selector, const struct filter_node *node,
                       enum select_bound bound, uint64_t *bits)
{
    const struct indexes *indexes = selector->indexes;
    if (halt_is_due())
        return halt_check(selector->err);
    if (node->kind != NODE_ATTRIBUTE && node->kind != NODE_ID)
        return select_by_children(selector, node, bound, bits);
    if (node->kind == NODE_ATTRIBUTE && indexes->attributes != NULL)
        return select_by_attribute(selector, node, bound, bits);
    if (node->kind == NODE_ID && indexes->keys != NULL)
        return select_by_id(selector, node, bound, bits);
    if (selector_doubts(selector, bound))
        bitmap_add_run(bits, 0, indexes->records);
    return NIDUS_OK;
}

int filter_select(const struct filter *filter, const struct indexes *indexes,
                  enum select_bound bound, uint64_t *bits, bool *exact, nidus_error *err)
{
    struct selector selector = {indexes, true, err};
    const int rc = select_node(&selector, &filter->root, bound, bits);
    if (indexes->records % 64 != 0)
        bits[indexes->records / 64] &= (UINT64_C(1) << (indexes->records % 64)) - 1;
    *exact = selector.exact;
    return rc != NIDUS_OK ? rc : halt_check(err);
}
