/* Turns the items of sources into records for a loader: it gives them ids, pairs them with rows,
 * and creates their collection. */
#ifndef NIDUS_CLI_IMPORTER_H
#define NIDUS_CLI_IMPORTER_H

#include "client/cli/loader.h"
#include "client/cli/progress.h"

/* The key of the line that `export --settings` writes first. */
#define SETTINGS_KEY "$settings"

struct importer {
    struct loader loader;
    struct reading reading;
    const char *metric;  /* or NULL for whichever the collection has */
    struct source *rows; /* to pair with the records, or NULL */
    bool has_first_id;
    uint64_t next_id;
    struct progress progress;

    /* These start as zeros. */
    uint64_t records;
    uint64_t bytes_before; /* in the files that are done */
    bool has_texts;
    bool has_vectors;
    struct place first_bare; /* the first record without one; its file is NULL if there is none */
    bool has_own_ids;
    bool has_made_ids;
    bool has_settings;
    bool is_created;
    bool ids_used_up;
    bool is_described;
    uint64_t records_before; /* in the collection */
    bool knows_metric;
    bool is_hamming;
    struct sink record;
};

/* The settings, if the source's current item is that line; otherwise NULL. */
const uint8_t *importer_settings_in(const struct source *source);

enum status importer_add_file(struct importer *importer, const char *path);

/* Ends the load, whose `status` it is so far, and frees the buffers. */
enum status importer_finish(struct importer *importer, enum status status);

#endif
