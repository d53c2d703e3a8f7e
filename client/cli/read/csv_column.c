#include "client/cli/read/csv_column.h"

#include "client/cli/read/numeral.h"

#include <string.h>

/* The first are gaps in any column, and the others only among numbers or bools. */
static const char *const gaps[] = {"", "NaN", "nan", NULL};
static const char *const typed_gaps[] = {"NA",   "N/A",  "n/a", "#N/A", "<NA>", "NULL",
                                         "null", "None", "NAN", "\\N",  NULL};

static void sight(uint64_t *first, bool is_so, uint64_t line)
{
    if (is_so && *first == 0)
        *first = line;
}

static bool is_bool(struct text cell)
{
    return text_is_in_any_case(cell, "true") || text_is_in_any_case(cell, "false");
}

enum status csv_columns_keep_text(const struct source *source, struct csv_column *columns,
                                  size_t count)
{
    for (const char *at = source->reading->strings; at != NULL && *at != '\0';) {
        const size_t length = strcspn(at, ",");
        const struct text name = text_trim((struct text){at, length});
        struct csv_column *column = columns;
        while (column < columns + count && !text_equals(column->name, name))
            column++;
        if (column == columns + count)
            return source_fail(source, "no column is called \"%.*s\"", SHOWN(name));
        column->is_kept_as_text = true;
        at += length + (at[length] == ',');
    }
    return STATUS_OK;
}

void csv_column_see(struct csv_column *column, struct text cell, uint64_t line)
{
    struct csv_sightings *seen = &column->seen;
    if (column->role != ROLE_ATTRIBUTE && column->role != ROLE_ID)
        return;
    cell = text_trim(cell);
    const struct numeral numeral = numeral_examine(cell);
    if (!numeral.is_number) {
        const bool is_gap = csv_column_lacks(column, cell) ||
                            (column->role != ROLE_ID && text_is_among(cell, typed_gaps));
        sight(is_gap ? &seen->gap : is_bool(cell) ? &seen->boolean : &seen->word, true, line);
        return;
    }
    sight(&seen->number, true, line);
    sight(&seen->non_integer, !numeral.is_integer, line);
    sight(&seen->non_whole, !numeral.is_whole, line);
    sight(&seen->negative, cell.data[0] == '-', line);
    sight(&seen->too_long, numeral.is_too_long, line);
    sight(&seen->rounded, memchr(cell.data, '+', cell.size) != NULL, line);
    sight(&seen->point, numeral.mark == '.', line);
    sight(&seen->comma, numeral.mark == ',', line);
    sight(&seen->sure_point, numeral.mark == '.' && !numeral.is_grouped, line);
    sight(&seen->sure_comma, numeral.mark == ',' && !numeral.is_grouped, line);
}

static bool is_numeric(const struct csv_column *column)
{
    return column->seen.number != 0 && column->seen.word == 0 && column->seen.boolean == 0;
}

/* The file's decimal mark, or 0 if nothing tells. */
static char find_mark(const struct source *source, const struct csv_column *columns, size_t count,
                      char delimiter)
{
    bool points = false;
    bool commas = false;
    for (const struct csv_column *column = columns; column < columns + count; column++) {
        const bool counts =
            column->role == ROLE_ATTRIBUTE && is_numeric(column) && !column->is_kept_as_text;
        points |= counts && column->seen.sure_point != 0;
        commas |= counts && column->seen.sure_comma != 0;
    }
    if (source->reading->decimal_mark != '\0')
        return source->reading->decimal_mark;
    if (delimiter == ',' || points != commas)
        return delimiter != ',' && commas ? ',' : '.';
    return '\0';
}

static enum status refuse(struct source *source, const struct csv_column *column, uint64_t line,
                          const char *problem)
{
    source->position = line;
    return source_fail(source, "column \"%.*s\" %s", SHOWN(column->name), problem);
}

/* A column whose marks could all be for thousands needs the rest of the file to tell. */
static enum status check_marks(struct source *source, const struct csv_column *column, char mark,
                               char delimiter)
{
    const struct csv_sightings *seen = &column->seen;
    const bool has_doubtful_commas = seen->comma != 0 && seen->sure_comma == 0 && mark != ',' &&
                                     (mark == '.' || delimiter != ';');
    const bool has_doubtful_points = seen->point != 0 && seen->sure_point == 0 &&
                                     (mark == ',' || (mark == '\0' && delimiter == ';'));
    if (seen->point != 0 && seen->comma != 0)
        return refuse(source, column, seen->point > seen->comma ? seen->point : seen->comma,
                      "has numbers with a point and numbers with a comma; mend it, or keep it as "
                      "text with --strings");
    if (has_doubtful_commas || has_doubtful_points)
        return refuse(source, column, seen->comma + seen->point,
                      "has a mark that may be for decimals or for thousands; take out marks for "
                      "thousands, give --decimal, or keep it as text with --strings");
    if (seen->too_long != 0 && seen->non_whole != 0)
        return refuse(source, column, seen->too_long,
                      "has fractions, and here an integer that a float cannot hold exactly; keep "
                      "it as text with --strings");
    return STATUS_OK;
}

static enum status settle_attribute(struct source *source, struct csv_column *column, char mark,
                                    char delimiter)
{
    const struct csv_sightings *seen = &column->seen;
    if (!is_numeric(column)) {
        source->position = seen->word != 0 ? seen->word : seen->boolean;
        if (seen->number != 0)
            source_note(source, "column \"%.*s\" is read as text, since this is not a plain number",
                        SHOWN(column->name));
        const bool are_bools = seen->boolean != 0 && seen->word == 0 && seen->number == 0;
        column->type = are_bools ? CSV_BOOL : CSV_STRING;
        return STATUS_OK;
    }
    if (seen->sure_comma != 0 && mark == '.' && delimiter == ',') {
        source->position = seen->sure_comma;
        source_note(source,
                    "column \"%.*s\" is read as text; if this is a decimal comma, give "
                    "--decimal comma",
                    SHOWN(column->name));
        return STATUS_OK;
    }
    /* pandas writes 3.0 for an integer in a column that has a gap. */
    const bool are_integers =
        seen->non_integer == 0 || (seen->non_whole == 0 && (seen->gap != 0 || seen->too_long != 0));
    column->type = are_integers ? CSV_INTEGER : CSV_FLOAT;
    return check_marks(source, column, mark, delimiter);
}

static enum status settle_id(struct source *source, struct csv_column *column)
{
    const struct csv_sightings *seen = &column->seen;
    if (seen->rounded != 0)
        return refuse(source, column, seen->rounded,
                      "has an id that a spreadsheet seems to have rounded; save it with all its "
                      "digits, or keep it as it is with --strings");
    column->type = seen->non_whole + seen->negative == 0 ? CSV_INTEGER : CSV_STRING;
    return STATUS_OK;
}

/* pandas' index is left out, and so is a column that a trailing delimiter made. */
static enum status settle_unnamed(struct source *source, struct csv_column *column, bool has_ids)
{
    const struct csv_sightings *seen = &column->seen;
    const bool may_be_index = text_starts_with(column->name, "Unnamed: 0");
    const uint64_t lines[] = {seen->word, seen->boolean,
                              may_be_index ? seen->non_integer : seen->number};
    column->type = CSV_IGNORED;
    for (size_t i = 0; i < sizeof lines / sizeof *lines; i++) {
        if (lines[i] != 0)
            return refuse(source, column, lines[i],
                          "has values, but no name in the header; name it, or choose it with a "
                          "flag such as --id-field");
    }
    source->position = seen->number;
    if (seen->number != 0 && !has_ids)
        source_note(source,
                    "the unnamed numbers here are left out; if they are the ids, give "
                    "--id-field '%.*s'",
                    SHOWN(column->name));
    return STATUS_OK;
}

enum status csv_columns_settle(struct source *source, struct csv_column *columns, size_t count,
                               char delimiter)
{
    const char mark = find_mark(source, columns, count, delimiter);
    bool has_ids = false;
    for (size_t i = 0; i < count; i++)
        has_ids |= columns[i].role == ROLE_ID;
    enum status status = STATUS_OK;
    for (struct csv_column *column = columns; status == STATUS_OK && column < columns + count;
         column++) {
        const struct csv_sightings *seen = &column->seen;
        if (column->role == ROLE_ID && seen->gap != 0)
            status = refuse(source, column, seen->gap, "has no id here");
        else if (column->is_kept_as_text)
            column->type = CSV_STRING;
        else if (column->role == ROLE_ID && is_numeric(column))
            status = settle_id(source, column);
        else if (column->role == ROLE_ATTRIBUTE && column->is_unnamed)
            status = settle_unnamed(source, column, has_ids);
        else if (column->role == ROLE_ATTRIBUTE)
            status = settle_attribute(source, column, mark, delimiter);
    }
    return status;
}

bool csv_column_lacks(const struct csv_column *column, struct text cell)
{
    cell = text_trim(cell);
    if (column->is_kept_as_text)
        return cell.size == 0;
    return column->type == CSV_IGNORED || text_is_among(cell, gaps) ||
           (column->type != CSV_STRING && text_is_among(cell, typed_gaps));
}

void csv_column_pack(const struct csv_column *column, struct text cell, struct sink *out)
{
    const struct text trimmed = text_trim(cell);
    if (column->type == CSV_BOOL)
        pack_bool(out, text_is_in_any_case(trimmed, "true"));
    else if (column->type == CSV_INTEGER && numeral_examine(trimmed).is_whole)
        numeral_pack_integer(trimmed, out);
    else if (column->type == CSV_FLOAT && numeral_examine(trimmed).is_number)
        numeral_pack_float(trimmed, out);
    else if (column->role == ROLE_ID)
        pack_string(out, trimmed.data, trimmed.size);
    else
        pack_string(out, cell.data, cell.size);
}
