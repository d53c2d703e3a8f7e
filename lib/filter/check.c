#include "filter/check.h"

#include "base/mem.h"
#include "base/utf8.h"

#include <math.h>
#include <stdlib.h>

/* A map with no more keys than this is checked without allocating or sorting. */
enum { FEW_KEYS = 16 };

struct checker {
    struct value_cursor cursor;
    const struct check_rules *rules;
    unsigned level;
    nidus_error *err;
};

static int check_item(struct checker *checker, const struct place *place);

int compare_names(const void *a, const void *b)
{
    return bytes_compare(*(const nidus_bytes *)a, *(const nidus_bytes *)b);
}

static const nidus_bytes *find_repeat(nidus_bytes *keys, size_t count)
{
    /* Once the keys are sorted, only neighbours can be equal. */
    const size_t reach = count <= FEW_KEYS ? count : 1;
    if (count > FEW_KEYS)
        qsort(keys, count, sizeof *keys, compare_names);
    for (size_t i = 1; i < count; i++) {
        for (size_t back = 1; back <= reach && back <= i; back++) {
            if (bytes_equal(keys[i], keys[i - back]))
                return &keys[i];
        }
    }
    return NULL;
}

static int check_entry(struct checker *checker, const struct place *map, nidus_bytes *name)
{
    const struct value key = value_next(&checker->cursor);
    if (key.type != VALUE_STRING)
        return place_error(map, checker->err, NIDUS_INVALID, "has a key that is %s, not a string",
                           value_type_name(key.type));
    *name = value_bytes(key);
    if (!utf8_is_valid(name->data, name->size))
        return place_error(map, checker->err, NIDUS_INVALID, "has a key that is not UTF-8: %s",
                           quote(*name).text);
    const struct place place = place_key(map, *name);
    return check_item(checker, &place);
}

static int check_map(struct checker *checker, const struct place *place, size_t count)
{
    nidus_bytes few[FEW_KEYS];
    nidus_bytes *keys = count <= FEW_KEYS ? few : mem_alloc_array(count, sizeof *keys);
    if (keys == NULL)
        return place_error(place, checker->err, NIDUS_NO_SPACE, "does not fit in memory");

    int rc = NIDUS_OK;
    for (size_t i = 0; i < count && rc == NIDUS_OK; i++)
        rc = check_entry(checker, place, &keys[i]);
    const nidus_bytes *repeat = rc == NIDUS_OK ? find_repeat(keys, count) : NULL;
    if (repeat != NULL)
        rc = place_error(place, checker->err, NIDUS_INVALID, "repeats the key %s",
                         quote(*repeat).text);
    if (keys != few)
        mem_free(keys);
    return rc;
}

static int check_list(struct checker *checker, const struct place *list, size_t count)
{
    int rc = NIDUS_OK;
    for (size_t i = 0; i < count && rc == NIDUS_OK; i++) {
        const struct place place = place_item(list, i);
        rc = check_item(checker, &place);
    }
    return rc;
}

static int check_container(struct checker *checker, const struct place *place, struct value head)
{
    if (checker->level == checker->rules->levels)
        return place_error(place, checker->err, NIDUS_TOO_LARGE,
                           "is nested too deeply; the limit is %u levels", checker->rules->levels);
    checker->level++;
    const int rc = head.type == VALUE_MAP ? check_map(checker, place, head.length)
                                          : check_list(checker, place, head.length);
    checker->level--;
    return rc;
}

static int check_item(struct checker *checker, const struct place *place)
{
    nidus_error *err = checker->err;
    const struct value value = value_next(&checker->cursor);
    if (value.type == VALUE_BROKEN)
        return place_error(place, err, NIDUS_INVALID, "is cut short or is not MessagePack");
    if (checker->rules->strings_only && value.type != VALUE_STRING)
        return place_wrong_type(place, "a string", value, err);
    if (value_is_container(value))
        return check_container(checker, place, value);
    if (value.type == VALUE_STRING && !utf8_is_valid(value.data, value.length))
        return place_error(place, err, NIDUS_INVALID, "is not UTF-8 at byte %zu",
                           utf8_valid_prefix(value.data, value.length));
    if (value.type == VALUE_FLOAT && !isfinite(value.real))
        return place_error(place, err, NIDUS_INVALID, "must be finite, not %g", value.real);
    if (value.type == VALUE_EXTENSION ||
        (value.type == VALUE_BINARY && !checker->rules->allows_binary))
        return check_refuse_type(place, value, err);
    return NIDUS_OK;
}

int check_value(nidus_bytes bytes, const struct check_rules *rules, nidus_error *err)
{
    struct checker checker = {value_cursor_of(bytes), rules, 0, err};
    const struct place place = place_root(rules->name);
    const struct value head = value_next(&checker.cursor);
    if (head.type != rules->type)
        return place_wrong_type(&place, value_type_name(rules->type), head, err);

    const int rc = check_container(&checker, &place, head);
    if (rc == NIDUS_OK && checker.cursor.left > 0)
        return place_error(&place, err, NIDUS_INVALID, "has %zu bytes after its end",
                           checker.cursor.left);
    return rc;
}
