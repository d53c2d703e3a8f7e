#include "client/cli/loader.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    BATCH_BYTES = 2 << 20,
    BATCH_RECORDS = 16384 /* takes a list header of 16 bits, which send_batch fills in */
};

static size_t batch_length(const struct batch *batch)
{
    return batch->positions.size / sizeof(uint64_t);
}

static uint64_t batch_position(const struct batch *batch, size_t index)
{
    return ((const uint64_t *)batch->positions.data)[index];
}

static void say_fate(const struct batch *batch, const char *fate)
{
    const char *unit = batch->first.is_row ? "row" : "line";
    const uint64_t last = batch_position(batch, batch_length(batch) - 1);
    if (last == batch->first.position)
        cli_say("%s: %s %" PRIu64 ": %s", batch->first.file, unit, last, fate);
    else
        cli_say("%s: %ss %" PRIu64 " to %" PRIu64 ": %s", batch->first.file, unit,
                batch->first.position, last, fate);
}

/* Turns "invalid: records[17].vector has ..." into "FILE:LINE: vector has ...". */
static bool say_bad_record(const struct batch *batch, const char *error)
{
    static const char mark[] = ": records[";
    const char *at = strchr(error, ':');
    if (at == NULL || strncmp(at, mark, strlen(mark)) != 0)
        return false;
    char *end;
    const uint64_t index = strtoull(at + strlen(mark), &end, 10);
    if (*end != ']' || index >= batch_length(batch))
        return false;

    struct place place = batch->first;
    place.position = batch_position(batch, index);
    place_say(place, "%s%s", end[1] == ' ' ? "the record " : "", end + strspn(end, "].: "));
    return true;
}

static void fail_batch(struct loader *loader, const struct batch *batch, int code)
{
    if (loader->status == STATUS_OK) {
        const bool said = say_bad_record(batch, nidus_client_error(loader->cli->client));
        loader->status = said ? cli_status(code) : cli_check(loader->cli, code);
    }
    const bool unknown = code == NIDUS_CLIENT_IO || code == NIDUS_CLIENT_TIMEOUT;
    loader->in_doubt |= unknown;
    say_fate(batch, unknown ? "may or may not be stored" : "not stored");
}

static void settle_oldest(struct loader *loader)
{
    nidus_client *client = loader->cli->client;
    struct batch *batch = &loader->batches[loader->settled++ % LOADER_WINDOW];
    const int code = nidus_client_receive(client, batch->ticket);
    if (code == NIDUS_CLIENT_OK) {
        const uint64_t replaced = nidus_client_result_integer(client, "replaced");
        loader->replaced += replaced;
        loader->added += nidus_client_result_integer(client, "count") - replaced;
        if (loader->status != STATUS_OK)
            say_fate(batch, "stored");
    } else {
        fail_batch(loader, batch, code);
    }
    batch->positions.size = 0;
}

static void settle_all(struct loader *loader)
{
    while (loader->settled < loader->sent)
        settle_oldest(loader);
}

static struct batch *filling(struct loader *loader)
{
    return &loader->batches[loader->sent % LOADER_WINDOW];
}

static void send_batch(struct loader *loader)
{
    struct batch *batch = filling(loader);
    struct sink *args = &loader->args;
    if (loader->keeps_order)
        settle_all(loader);
    if (loader->keeps_order && loader->status != STATUS_OK)
        return;
    args->data[loader->list_start - 2] = (uint8_t)(batch_length(batch) >> 8);
    args->data[loader->list_start - 1] = (uint8_t)batch_length(batch);
    const int code =
        nidus_client_call(loader->cli->client, "upsert", args->data, args->size, &batch->ticket);
    if (code != NIDUS_CLIENT_OK) {
        /* So that fates are told in order, and an earlier fault is the one that is named. */
        settle_all(loader);
        fail_batch(loader, batch, code);
        return;
    }
    if (++loader->sent - loader->settled == LOADER_WINDOW)
        settle_oldest(loader);
}

static void start_batch(struct loader *loader, struct place place)
{
    filling(loader)->first = place;
    loader->args.size = 0;
    pack_map(&loader->args, 2);
    pack_text(&loader->args, "collection");
    pack_text(&loader->args, loader->collection);
    pack_text(&loader->args, "records");
    pack_list(&loader->args, BATCH_RECORDS);
    loader->list_start = loader->args.size;
}

bool loader_is_full(struct loader *loader, const struct sink *record, struct place place)
{
    const struct batch *batch = filling(loader);
    return batch_length(batch) > 0 && batch->first.file == place.file &&
           (batch_length(batch) == BATCH_RECORDS || loader->args.size + record->size > BATCH_BYTES);
}

void loader_drop_unsent(struct loader *loader, struct place place)
{
    if (filling(loader)->first.file == place.file)
        filling(loader)->positions.size = 0;
}

enum status loader_add(struct loader *loader, const struct sink *record, struct place place)
{
    const bool has_other_file =
        batch_length(filling(loader)) > 0 && filling(loader)->first.file != place.file;
    if (has_other_file || loader_is_full(loader, record, place))
        send_batch(loader);
    if (loader->status != STATUS_OK)
        return loader->status;

    struct batch *batch = filling(loader);
    if (batch_length(batch) == 0)
        start_batch(loader, place);
    sink_append(&loader->args, record->data, record->size);
    sink_append(&batch->positions, &place.position, sizeof place.position);
    if (record->failed || loader->args.failed || batch->positions.failed)
        loader->status = cli_no_memory();
    return loader->status;
}

enum status loader_finish(struct loader *loader)
{
    if (loader->status == STATUS_OK && batch_length(filling(loader)) > 0)
        send_batch(loader);
    settle_all(loader);

    sink_free(&loader->args);
    for (size_t i = 0; i < LOADER_WINDOW; i++)
        sink_free(&loader->batches[i].positions);
    return loader->status;
}
