#include "store/match.h"

#include "base/mem.h"

static int read_and_match(const struct filter *filter, const struct slice *slice, uint32_t number,
                          struct record *record, bool *matches, nidus_error *err)
{
    const int rc = slice_read(slice, number, NIDUS_FIELD_ATTRS, record, err);
    *matches = rc == NIDUS_OK && filter_matches(filter, record->key, record->attrs);
    return rc;
}

int match_record(const struct filter *filter, const struct slice *slice, uint32_t number,
                 bool *matches, nidus_error *err)
{
    struct record record;
    *matches = slice_is_live(slice, number);
    if (!*matches || filter == NULL)
        return NIDUS_OK;
    return read_and_match(filter, slice, number, &record, matches, err);
}

int match_select(const struct filter *filter, const struct slice *slice, struct selection *out,
                 nidus_error *err)
{
    (void)filter;
    *out = (struct selection){
        .bits = mem_zalloc_array(divide_up(slice->extent, 64), sizeof *out->bits)};
    if (out->bits == NULL)
        return error_no_memory(err);
    for (uint32_t number = 0; number < slice->extent; number++) {
        const bool live = slice_is_live(slice, number);
        out->bits[number / 64] |= (uint64_t)live << (number % 64);
        out->count += live;
    }
    return NIDUS_OK;
}

void selection_free(struct selection *selection)
{
    mem_free(selection->bits);
    *selection = (struct selection){0};
}

int match_all(const struct filter *filter, const struct collection *collection, match_fn visit,
              void *context, nidus_error *err)
{
    int rc = NIDUS_OK;
    for (size_t i = 0; i < collection->slice_count; i++) {
        const struct slice *slice = &collection->slices[i];
        for (uint32_t number = 0; rc == NIDUS_OK && number < slice->extent; number++) {
            struct record record;
            bool matches = false;
            if (slice_is_live(slice, number))
                rc = read_and_match(filter, slice, number, &record, &matches, err);
            if (matches)
                visit(context, &record);
        }
    }
    return rc;
}

struct tally {
    uint64_t records;
    uint64_t vectors;
};

static void add_to_tally(void *context, const struct record *record)
{
    struct tally *tally = context;
    tally->records++;
    tally->vectors += record->vector.size > 0;
}

int match_count(const struct filter *filter, const struct collection *collection, bool with_vector,
                uint64_t *count, nidus_error *err)
{
    struct tally tally = {0};
    int rc = NIDUS_OK;
    if (filter != NULL) {
        rc = match_all(filter, collection, add_to_tally, &tally, err);
    } else {
        const nidus_collection described = collection_describe(collection);
        tally = (struct tally){described.count, described.vectors};
    }
    *count = with_vector ? tally.vectors : tally.records;
    return rc;
}
