#include "client/cli/arguments.h"

#include <string.h>

#define BINARY_ID_START "{\"$bin\""

enum { MAP_HEADER_BYTES = 3 };

struct arguments arguments_about(const char *collection)
{
    struct arguments args = {0};
    pack_map(&args.packed, UINT16_MAX);
    arguments_add_text(&args, "collection", collection);
    return args;
}

struct sink *arguments_add(struct arguments *args, const char *key)
{
    args->count++;
    pack_text(&args->packed, key);
    return &args->packed;
}

void arguments_add_pair(struct arguments *args, const void *pair, size_t size)
{
    args->count++;
    sink_append(&args->packed, pair, size);
}

void arguments_add_text(struct arguments *args, const char *key, const char *text)
{
    if (text != NULL)
        pack_text(arguments_add(args, key), text);
}

void arguments_add_number(struct arguments *args, const struct cli *cli, const char *key,
                          const char *option, const char *text)
{
    uint64_t value = 0;
    if (text == NULL || args->status != STATUS_OK)
        return;
    args->status = options_number(cli, option, text, &value);
    pack_unsigned(arguments_add(args, key), value);
}

void arguments_add_filter(struct arguments *args, const char *json)
{
    if (json != NULL && args->status == STATUS_OK)
        args->status = options_json("--filter", json, strlen(json), JSON_FILTER, WIRE_MAP,
                                    arguments_add(args, "filter"));
}

void arguments_add_include(struct arguments *args, const char *names)
{
    if (names == NULL)
        return;
    struct sink list = {0};
    size_t count = 0;
    for (const char *at = names; *(at += strspn(at, ", ")) != '\0';
         at += strcspn(at, ", "), count++)
        pack_string(&list, at, strcspn(at, ", "));
    pack_list(arguments_add(args, "include"), count);
    sink_append(&args->packed, list.data, list.size);
    args->packed.failed |= list.failed;
    sink_free(&list);
}

void arguments_add_ids(struct arguments *args, const char *const *ids, size_t count)
{
    pack_list(arguments_add(args, "ids"), count);
    for (size_t i = 0; args->status == STATUS_OK && i < count; i++) {
        if (strncmp(ids[i], BINARY_ID_START, strlen(BINARY_ID_START)) == 0)
            args->status = options_json("the id", ids[i], strlen(ids[i]), JSON_PROTOCOL,
                                        WIRE_BINARY, &args->packed);
        else
            pack_text(&args->packed, ids[i]);
    }
}

int arguments_try(struct cli *cli, const char *method, struct arguments *args, uint64_t *ticket)
{
    struct sink *packed = &args->packed;
    if (!packed->failed) {
        packed->data[MAP_HEADER_BYTES - 2] = (uint8_t)(args->count >> 8);
        packed->data[MAP_HEADER_BYTES - 1] = (uint8_t)args->count;
    }
    const int code = nidus_client_call(cli->client, method, packed->data, packed->size, ticket);
    sink_free(packed);
    return code;
}

enum status arguments_call(struct cli *cli, const char *method, struct arguments *args)
{
    enum status status = args->status;
    if (status == STATUS_OK)
        status = args->packed.failed ? cli_no_memory() : cli_connect(cli);
    if (status == STATUS_OK)
        return cli_check(cli, arguments_try(cli, method, args, NULL));
    sink_free(&args->packed);
    return status;
}
