/* A column has one type: the narrowest that loses nothing of any of its cells. */
#ifndef NIDUS_CLI_READ_CSV_COLUMN_H
#define NIDUS_CLI_READ_CSV_COLUMN_H

#include "client/cli/read/source.h"

enum csv_type { CSV_STRING, CSV_BOOL, CSV_INTEGER, CSV_FLOAT, CSV_IGNORED };

/* Each is the first line on which the column has such a cell, or 0. */
struct csv_sightings {
    uint64_t gap;
    uint64_t word; /* that is neither a number nor a bool */
    uint64_t boolean;
    uint64_t number;
    uint64_t non_integer;
    uint64_t non_whole;
    uint64_t negative;
    uint64_t too_long;
    uint64_t rounded; /* like 1.23E+15 */
    uint64_t point;
    uint64_t comma;
    uint64_t sure_point; /* one that cannot be for thousands */
    uint64_t sure_comma;
};

struct csv_column {
    struct text name;
    enum role role;
    bool is_unnamed;
    bool is_kept_as_text;
    struct csv_sightings seen;
    enum csv_type type;
};

/* Marks the columns that --strings names. */
enum status csv_columns_keep_text(const struct source *source, struct csv_column *columns,
                                  size_t count);

/* Takes note of a cell, on the first pass. */
void csv_column_see(struct csv_column *column, struct text cell, uint64_t line);

/* Then chooses every column's type. It may change the source's position. */
enum status csv_columns_settle(struct source *source, struct csv_column *columns, size_t count,
                               char delimiter);

/* Whether the cell stands for no value. */
bool csv_column_lacks(const struct csv_column *column, struct text cell);
void csv_column_pack(const struct csv_column *column, struct text cell, struct sink *out);

#endif
