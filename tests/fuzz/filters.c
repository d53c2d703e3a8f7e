/* Filters and attributes. An input is three pieces: a filter, attributes, and a record's key. */
#include "filter/attrs.h"
#include "filter/filter.h"
#include "fuzz/fuzz.h"

#include <stdlib.h>

static const char *const seed_filters[] = {
    "{n: 7, s: {$ne: nil}, l: [1, x, [2]], m: {a: {b: -1}}}",
    "{n: {$gt: -1, $gte: 6.5, $lt: 18446744073709551615, $lte: 1e300}, s: {$gt: a}}",
    "{$or: [{n: {$in: [1, 7.0, x, nil, true, [1], {a: 1}]}}, {l: {$nin: [x]}}]}",
    "{$and: [{l: {$all: [1, x]}}, {$not: {m.a.b: {$exists: false}}}]}",
    "{s: {$glob: 's*[a-c]?[!x]*/*\xc3\xa9*?', $contains: rc}}",
    "{l: {$glob: '*[^]a-]?*'}, m: {$eq: {a: {b: -1}}}}",
    "{$id: {$in: [42, <3432>, k], $glob: '4?', $ne: 0}}",
};

static const char *const seed_attrs[] = {
    "{n: 7, s: 'src/a/\xc3\xa9.c', l: [1, x, [2]], m: {a: {b: -1}}}",
    "{n: 6.5, l: [], m.a: {b: nil}, t: true}", "[n, m]", /* as a list of attributes to remove */
};

static nidus_bytes take_exact_piece(struct reader *input)
{
    const nidus_bytes piece = fuzz_take_piece(input);
    return bytes_of(fuzz_copy(piece), piece.size);
}

static bool is_accepted(int rc, const nidus_error *err)
{
    require(rc == NIDUS_OK || rc == NIDUS_INVALID || rc == NIDUS_TOO_LARGE);
    require(rc == NIDUS_OK || fuzz_is_printable(bytes_of_string(err->message)));
    return rc == NIDUS_OK;
}

/* The evaluator is given attributes that were never checked too, as from a forged file. */
static void try_filter(nidus_bytes source, nidus_bytes attrs, nidus_bytes key)
{
    nidus_error err;
    struct filter *filter = NULL;
    if (!is_accepted(filter_parse(source, &filter, &err), &err))
        return;
    const bool matches = filter_matches(filter, key, attrs);
    filter_free(filter);

    struct buffer negated = {0};
    buffer_append(&negated, "\x81\xa4$not", 6);
    buffer_append(&negated, source.data, source.size);
    if (is_accepted(filter_parse(buffer_bytes(&negated), &filter, &err), &err)) {
        require(filter_matches(filter, key, attrs) != matches);
        filter_free(filter);
    }
    buffer_free(&negated);
}

/* What an update makes of sound attributes must be sound. */
static void try_update(nidus_bytes old, nidus_bytes change)
{
    nidus_error err;
    const bool old_is_sound = is_accepted(attrs_check(old, &err), &err);
    const bool is_given = is_accepted(attrs_check(change, &err), &err);
    const bool is_unset = is_accepted(attrs_check_unset(change, &err), &err);
    is_accepted(attrs_check_meta(change, &err), &err);
    if (!is_given && !is_unset)
        return;

    const nidus_bytes absent = {0};
    struct buffer merged = {0};
    const int rc =
        attrs_merge(old, is_given ? change : absent, is_unset ? change : absent, &merged, &err);
    if (old_is_sound) {
        require_ok(rc, err);
        require_ok(attrs_check(buffer_bytes(&merged), &err), err);
    }
    buffer_free(&merged);
}

void fuzz_one(nidus_bytes input)
{
    struct reader pieces = reader_of(input);
    const nidus_bytes filter = take_exact_piece(&pieces);
    const nidus_bytes attrs = take_exact_piece(&pieces);
    const nidus_bytes key = take_exact_piece(&pieces);
    try_filter(filter, attrs, key);
    try_update(filter, attrs);
    free((void *)filter.data);
    free((void *)attrs.data);
    free((void *)key.data);
}

static void append_notation_piece(struct buffer *out, const char *text)
{
    struct buffer piece = {0};
    fuzz_append_notation(&piece, text);
    fuzz_append_piece(out, buffer_bytes(&piece));
    buffer_free(&piece);
}

void fuzz_seeds(seed_fn emit)
{
    for (size_t i = 0; i < COUNT_OF(seed_filters) * COUNT_OF(seed_attrs); i++) {
        struct buffer seed = {0};
        append_notation_piece(&seed, seed_filters[i / COUNT_OF(seed_attrs)]);
        append_notation_piece(&seed, seed_attrs[i % COUNT_OF(seed_attrs)]);
        fuzz_append_piece(&seed, bytes_of_string("42"));
        emit(buffer_bytes(&seed));
        buffer_free(&seed);
    }
}
