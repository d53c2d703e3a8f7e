#include "filter/literal.h"

#include "base/hash.h"
#include "base/system.h"
#include "filter/check.h"
#include "filter/scalar.h"

#include <stdlib.h>

static int read_items(struct value_cursor *cursor, struct arena *arena, const struct place *place,
                      struct literal *list, nidus_error *err)
{
    list->items = arena_alloc(arena, list->head.length, sizeof *list->items);
    if (list->items == NULL)
        return error_no_memory(err);
    int rc = NIDUS_OK;
    for (size_t i = 0; i < list->head.length && rc == NIDUS_OK; i++) {
        const struct place item = place_item(place, i);
        rc = literal_read(cursor, arena, &item, &list->items[i], err);
    }
    return rc;
}

static int read_pairs(struct value_cursor *cursor, struct arena *arena, const struct place *place,
                      struct literal *map, nidus_error *err)
{
    map->pairs = arena_alloc(arena, map->head.length, sizeof *map->pairs);
    if (map->pairs == NULL)
        return error_no_memory(err);
    int rc = NIDUS_OK;
    for (size_t i = 0; i < map->head.length && rc == NIDUS_OK; i++) {
        map->pairs[i].name = value_bytes(value_next(cursor));
        const struct place entry = place_key(place, map->pairs[i].name);
        rc = literal_read(cursor, arena, &entry, &map->pairs[i].value, err);
    }
    if (rc == NIDUS_OK)
        qsort(map->pairs, map->head.length, sizeof *map->pairs, compare_names);
    return rc;
}

int literal_read(struct value_cursor *cursor, struct arena *arena, const struct place *place,
                 struct literal *out, nidus_error *err)
{
    *out = (struct literal){.head = value_next(cursor)};
    switch (out->head.type) {
    case VALUE_BINARY:
        return check_refuse_type(place, out->head, err);
    case VALUE_LIST:
        return read_items(cursor, arena, place, out, err);
    case VALUE_MAP:
        return read_pairs(cursor, arena, place, out, err);
    default:
        return NIDUS_OK;
    }
}

/* Reads a key, and returns what the map holds under it. */
static const struct literal *next_named(const struct literal *map, struct value_cursor *items)
{
    const struct value key = value_next(items);
    if (key.type != VALUE_STRING)
        return NULL;
    const nidus_bytes name = value_bytes(key);
    const struct literal_pair *pair =
        bsearch(&name, map->pairs, map->head.length, sizeof *pair, compare_names);
    return pair == NULL ? NULL : &pair->value;
}

bool literal_equals(const struct literal *literal, struct value head, struct value_cursor *items)
{
    if (!value_is_container(literal->head))
        return scalar_equals(literal->head, head);
    if (head.type != literal->head.type || head.length != literal->head.length)
        return false;

    /* Keys are distinct on both sides, so maps of one size are equal if one holds the other. */
    for (size_t i = 0; i < head.length; i++) {
        const struct literal *wanted =
            head.type == VALUE_LIST ? &literal->items[i] : next_named(literal, items);
        if (wanted == NULL || !literal_equals(wanted, value_next(items), items))
            return false;
    }
    return true;
}

/* ---- Sets ---- */

struct literal_slot {
    uint32_t member; /* its index plus one; 0 for a free slot */
    uint32_t tag;    /* the high half of its hash */
};

/* No attribute is nested deeper than `levels` starts at, so nothing below needs a good hash. */
static uint64_t hash_value(struct value head, struct value_cursor *items, uint64_t seed,
                           unsigned levels)
{
    if (!value_is_container(head))
        return scalar_hash(head, seed);
    if (levels == 0) {
        const uint8_t *start = items->at;
        value_skip_items(items, head);
        return hash_bytes(start, (size_t)(items->at - start), seed);
    }

    /* A sum does not depend on the order of a map's keys. */
    uint64_t sum = head.type;
    for (size_t i = 0; i < head.length && items->left > 0; i++) {
        const uint64_t position = head.type == VALUE_MAP ? scalar_hash(value_skip(items), seed) : i;
        const uint64_t item = hash_value(value_next(items), items, seed, levels - 1);
        const uint64_t both[] = {position, item};
        sum += hash_bytes(both, sizeof both, seed);
    }
    return sum;
}

/* Returns the slot that holds the value, or else the free one where it belongs. */
static struct literal_slot *probe(const struct literal_set *set, struct value head,
                                  struct value_cursor items, uint32_t *tag)
{
    struct value_cursor hashed = items;
    const uint64_t hash = hash_value(head, &hashed, set->seed, NIDUS_MAX_ATTRS_DEPTH);
    *tag = (uint32_t)(hash >> 32);
    for (size_t at = hash;; at++) {
        struct literal_slot *slot = &set->slots[at & set->mask];
        struct value_cursor compared = items;
        if (slot->member == 0 ||
            (slot->tag == *tag && literal_equals(&set->members[slot->member - 1], head, &compared)))
            return slot;
    }
}

bool literal_set_init(struct literal_set *set, struct arena *arena, size_t capacity)
{
    size_t slots = 1;
    while (slots <= 2 * capacity)
        slots *= 2;
    /* The seed changes no answer. It keeps anyone from choosing values that collide. */
    *set = (struct literal_set){.mask = slots - 1, .seed = clock_now()};
    set->members = arena_alloc(arena, capacity, sizeof *set->members);
    set->slots = arena_alloc(arena, slots, sizeof *set->slots);
    return set->members != NULL && set->slots != NULL;
}

void literal_set_add(struct literal_set *set, const struct literal *literal,
                     struct value_cursor items)
{
    uint32_t tag = 0;
    struct literal_slot *slot = probe(set, literal->head, items, &tag);
    if (slot->member != 0)
        return;
    set->members[set->count++] = *literal;
    set->has_containers |= value_is_container(literal->head);
    *slot = (struct literal_slot){set->count, tag};
}

long literal_set_find(const struct literal_set *set, struct value head, struct value_cursor items)
{
    if (value_is_container(head) && !set->has_containers)
        return LITERAL_ABSENT;
    uint32_t tag = 0;
    const uint32_t member = probe(set, head, items, &tag)->member;
    return member == 0 ? LITERAL_ABSENT : (long)member - 1;
}
