/* Gathers records into batches, each one commit, and keeps a few of them in flight.
 *
 * A refused batch does not cancel those sent after it. So the loader remembers where each record
 * came from, to name the bad one and to say exactly what was stored.
 */
#ifndef NIDUS_CLI_LOADER_H
#define NIDUS_CLI_LOADER_H

#include "client/cli/arguments.h"
#include "client/cli/read/source.h"

enum { LOADER_WINDOW = 4 };

struct batch {
    uint64_t ticket;
    struct place first;
    struct sink positions; /* of uint64_t, one for each record */
};

/* Zero all but the first two members. */
struct loader {
    struct cli *cli;
    const char *collection;
    struct sink args;  /* of the batch that is being filled */
    size_t list_start; /* where its records begin */
    struct batch batches[LOADER_WINDOW];
    size_t sent;
    size_t settled;
    uint64_t added;
    uint64_t replaced;
    enum status status; /* of the first batch that failed */
    bool keeps_order;   /* no batch is sent until those before it are stored */
    bool in_doubt;      /* some batch may or may not be stored */
};

/* Adds one record, a MessagePack map. */
enum status loader_add(struct loader *loader, const struct sink *record, struct place place);

/* Whether adding it would first send a batch of its own file. */
bool loader_is_full(struct loader *loader, const struct sink *record, struct place place);

/* Forgets the records of that place's file that have not been sent. */
void loader_drop_unsent(struct loader *loader, struct place place);

/* Sends what is left, unless a batch has failed, waits for every reply and frees the buffers. */
enum status loader_finish(struct loader *loader);

#endif
