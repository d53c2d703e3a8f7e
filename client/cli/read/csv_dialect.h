/* Finds the delimiter of a CSV file, and its header below any titles, from its first records. */
#ifndef NIDUS_CLI_READ_CSV_DIALECT_H
#define NIDUS_CLI_READ_CSV_DIALECT_H

#include "client/cli/read/source.h"

struct csv_dialect {
    char delimiter; /* 0 for a single column */
    size_t start;   /* of the header, in the text */
    size_t roles;   /* how many of its names have one */
    size_t width;
    size_t agreeing; /* records below it that are as wide */
};

/* `delimiter` is 0 to have it found. False if no header is there. */
bool csv_dialect_find(struct text start, bool is_all, char delimiter, const struct reading *reading,
                      struct csv_dialect *out);

#endif
