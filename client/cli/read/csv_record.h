/* Splits CSV into records and cells, as RFC 4180 has it, with any delimiter and any line ends.
 * Choosing a delimiter needs a split of bare text that can fail quietly, which libcsv lacks. */
#ifndef NIDUS_CLI_READ_CSV_RECORD_H
#define NIDUS_CLI_READ_CSV_RECORD_H

#include "client/cli/read/text.h"
#include "proto/json_sink.h"

enum csv_outcome {
    CSV_WHOLE,
    CSV_UNFINISHED, /* the text ends inside it, and more is to come */
    CSV_OPEN_QUOTE,
    CSV_AFTER_QUOTE /* something other than a delimiter follows a closing quote */
};

/* It starts as zeros, and can be used again. */
struct csv_record {
    struct sink bytes; /* of all cells, without their quotes */
    struct sink ends;  /* of each, as size_t */
    size_t width;
    bool quotes_are_text; /* the caller's choice */
};

/* Reads the record that starts the text, and gives its length with its line end. A `delimiter` of 0
 * makes each line one cell. */
enum csv_outcome csv_record_split(struct csv_record *record, struct text text, bool is_all,
                                  char delimiter, size_t *length);
void csv_record_free(struct csv_record *record);

static inline bool csv_record_failed(const struct csv_record *record)
{
    return record->bytes.failed || record->ends.failed;
}

/* Empty past the last. */
struct text csv_record_cell(const struct csv_record *record, size_t index);

/* How many cells hold more than blanks. */
size_t csv_record_filled(const struct csv_record *record);

#endif
