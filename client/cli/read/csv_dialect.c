/* Each delimiter is tried. The best gives a header with the most names that have a role, and then
 * the most records as wide as its header. */
#include "client/cli/read/csv_dialect.h"

#include "client/cli/read/csv_record.h"
#include "client/cli/read/numeral.h"

#include <string.h>

enum {
    SAMPLE_RECORDS = 50,
    MOST_TITLES = 12,
    MOST_TITLE_CELLS = 2 /* as in "Exported:, today" */
};

struct sampled {
    size_t start;
    size_t width;
    size_t filled;
    size_t roles;
    bool has_values; /* numbers or lists, which names seldom are */
    bool has_lists;
};

struct sample {
    struct sampled each[SAMPLE_RECORDS];
    size_t count;
};

static struct sampled describe(const struct csv_record *record, const struct roles *roles)
{
    struct sampled sampled = {.width = record->width, .filled = csv_record_filled(record)};
    for (size_t i = 0; i < record->width; i++) {
        const struct text cell = text_trim(csv_record_cell(record, i));
        sampled.roles += role_of(roles, cell) != ROLE_ATTRIBUTE;
        sampled.has_lists |= text_starts_with(cell, "[");
        sampled.has_values |= numeral_examine(cell).is_number || sampled.has_lists;
    }
    return sampled;
}

/* Blank records are left out. A title that cannot be split counts as one cell. */
static void take_sample(struct text text, bool is_all, char delimiter,
                        const struct reading *reading, struct sample *out)
{
    struct csv_record record = {.quotes_are_text = reading->quotes == QUOTES_ARE_TEXT};
    out->count = 0;
    for (size_t at = 0, length = 0; at < text.size && out->count < SAMPLE_RECORDS; at += length) {
        const enum csv_outcome outcome =
            csv_record_split(&record, text_from(text, at), is_all, delimiter, &length);
        if (outcome == CSV_UNFINISHED)
            break;
        struct sampled *sampled = &out->each[out->count];
        *sampled = outcome == CSV_WHOLE ? describe(&record, &reading->roles)
                                        : (struct sampled){.width = 1, .filled = 1};
        while (outcome != CSV_WHOLE && at + length < text.size &&
               text.data[at + length - 1] != '\n')
            length++;
        sampled->start = at;
        out->count += sampled->filled > 0;
    }
    csv_record_free(&record);
}

static size_t count_as_wide(const struct sample *sample, size_t index)
{
    size_t count = 0;
    for (size_t i = index + 1; i < sample->count; i++)
        count += sample->each[i].width == sample->each[index].width;
    return count;
}

/* All its cells are names, but perhaps the first and the last, and most below it are as wide. */
static bool could_be_plain_header(const struct sample *sample, size_t index)
{
    const struct sampled *record = &sample->each[index];
    return !record->has_values && record->filled + 2 >= record->width && record->filled > 1 &&
           2 * count_as_wide(sample, index) + 1 >= sample->count - index;
}

/* Such as "Text,,,,," or "Document,Q3 report", above more of the usual names. */
static bool is_title(const struct sample *sample, size_t index)
{
    const struct sampled *record = &sample->each[index];
    if (record->filled == 1 && record->width > MOST_TITLE_CELLS)
        return true;
    return record->filled <= MOST_TITLE_CELLS && index + 1 < sample->count &&
           record[1].roles + (record[1].width > record->width) > record->roles &&
           record[1].roles > 0;
}

/* A value can be the word "text" too. So one such name does not make a header of a record that
 * holds a list, or that follows a header or a record of values. */
static bool find_header(const struct sample *sample, size_t *out)
{
    bool found = false;
    bool follows_values = false;
    for (size_t i = 0; i < sample->count && i <= MOST_TITLES; i++) {
        const struct sampled *record = &sample->each[i];
        const size_t fewest_roles = found || follows_values || record->has_lists ? 2 : 1;
        if (record->roles >= fewest_roles && !is_title(sample, i)) {
            *out = i;
            return true;
        }
        if (!found && !follows_values && could_be_plain_header(sample, i)) {
            *out = i;
            found = true;
        }
        if (record->filled > MOST_TITLE_CELLS)
            break;
        follows_values |= record->has_values && record->filled == record->width &&
                          i + 1 < sample->count && record[1].width == record->width;
    }
    return found;
}

static bool is_better(const struct csv_dialect *a, const struct csv_dialect *b)
{
    if (a->roles != b->roles)
        return a->roles > b->roles;
    if ((a->width > 1) != (b->width > 1))
        return a->width > 1;
    return a->agreeing != b->agreeing ? a->agreeing > b->agreeing : a->width > b->width;
}

bool csv_dialect_find(struct text start, bool is_all, char delimiter, const struct reading *reading,
                      struct csv_dialect *out)
{
    /* Excel reads and writes such a line. */
    const struct text declared = text_trim_start(start);
    if (delimiter == '\0' && text_starts_with(declared, "sep=") && declared.size > strlen("sep="))
        delimiter = declared.data[strlen("sep=")];

    bool found = false;
    for (const char *each = delimiter != '\0' ? (char[]){delimiter, '\0'} : ",;\t|"; *each != '\0';
         each++) {
        struct sample sample;
        size_t index = 0;
        take_sample(start, is_all, *each, reading, &sample);
        if (!find_header(&sample, &index))
            continue;
        const struct sampled *header = &sample.each[index];
        const struct csv_dialect dialect = {(char)(header->width > 1 ? *each : '\0'), header->start,
                                            header->roles, header->width,
                                            count_as_wide(&sample, index)};
        if (!found || is_better(&dialect, out))
            *out = dialect;
        found = true;
    }
    return found;
}
