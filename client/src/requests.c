/* Builds the arguments of the generic and the typed requests. */
#include "client/src/state.h"
#include "proto/json.h"

#include <assert.h>
#include <string.h>

static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "floats are sent as they lie in memory");

/* Packs a string of the user's, leaving it to the daemon to refuse a missing one. */
static void pack_optional(struct sink *out, const char *text)
{
    if (text != NULL)
        pack_text(out, text);
    else
        pack_nil(out);
}

static void pack_collection(struct sink *out, const char *collection)
{
    pack_text(out, "collection");
    pack_optional(out, collection);
}

static void pack_vector(struct call *call, const float *vector, size_t dim)
{
    pack_text(&call->request, "vector");
    pack_binary_header(&call->request, dim * sizeof *vector);
    call_splice(call, vector, dim * sizeof *vector);
}

static void pack_include(struct sink *out, unsigned include)
{
    pack_text(out, "include");
    pack_list(out, (size_t)__builtin_popcount(include & NIDUS_CLIENT_ALL_FIELDS));
    if ((include & NIDUS_CLIENT_ATTRS) != 0)
        pack_text(out, "attrs");
    if ((include & NIDUS_CLIENT_TEXT) != 0)
        pack_text(out, "text");
    if ((include & NIDUS_CLIENT_VECTOR) != 0)
        pack_text(out, "vector");
}

static int pack_json(nidus_client *client, struct sink *out, const char *name, const char *json,
                     enum json_place place)
{
    struct json_error err;
    if (json_read(json, strlen(json), place, out, &err))
        return NIDUS_CLIENT_OK;
    if (out->failed)
        return failure_no_memory(&client->failure);
    return failure_set(&client->failure, NIDUS_CLIENT_INVALID, "%s: bad JSON near byte %zu: %s",
                       name, err.offset, err.message);
}

/* Refuses what cannot fit before any of it is packed, so that no length can overflow. */
static int check_size(nidus_client *client, size_t count, size_t dim)
{
    if (count > PROTO_MAX_VALUES)
        return failure_set(&client->failure, NIDUS_CLIENT_TOO_LARGE, "%s",
                           frame_problem(FRAME_TOO_MANY_VALUES));
    if (count > 0 && dim > PROTO_MAX_BYTES / sizeof(float) / count)
        return failure_set(&client->failure, NIDUS_CLIENT_TOO_LARGE, "%s",
                           frame_problem(FRAME_TOO_MANY_BYTES));
    return NIDUS_CLIENT_OK;
}

static int check_array(nidus_client *client, const char *name, const void *array, size_t count,
                       size_t dim)
{
    if (array == NULL && count > 0)
        return failure_set(&client->failure, NIDUS_CLIENT_INVALID, "%s is NULL", name);
    return check_size(client, count, dim);
}

static int pack_ids(nidus_client *client, struct sink *out, size_t count, const char *const *ids)
{
    const int rc = check_array(client, "ids", ids, count, 0);
    pack_text(out, "ids");
    pack_list(out, count);
    for (size_t i = 0; rc == NIDUS_CLIENT_OK && i < count; i++)
        pack_optional(out, ids[i]);
    return rc;
}

int nidus_client_call(nidus_client *client, const char *method, const void *args, size_t size,
                      uint64_t *ticket)
{
    struct call *call = exchange_begin(client, method);
    if (call == NULL)
        return client->failure.code;
    const int rc = check_size(client, 1, size / sizeof(float));
    if (args == NULL || size == 0)
        pack_map(&call->request, 0);
    else if (rc == NIDUS_CLIENT_OK)
        sink_append(&call->request, args, size);
    return exchange_finish(client, call, rc, ticket);
}

int nidus_client_call_json(nidus_client *client, const char *method, const char *args,
                           uint64_t *ticket)
{
    if (args == NULL)
        return nidus_client_call(client, method, NULL, 0, ticket);
    struct call *call = exchange_begin(client, method);
    if (call == NULL)
        return client->failure.code;
    const int rc = pack_json(client, &call->request, "arguments", args, JSON_PROTOCOL);
    return exchange_finish(client, call, rc, ticket);
}

static void pack_upsert_header(struct sink *out, const char *collection, size_t count)
{
    pack_map(out, 2);
    pack_collection(out, collection);
    pack_text(out, "records");
    pack_list(out, count);
}

/* One row of nidus_client_upsert's columns. */
struct record {
    const char *id;
    const float *vector;
    size_t dim;
    const char *text;
    const char *attrs;
};

static int pack_record(nidus_client *client, struct call *call, const struct record *record)
{
    struct sink *out = &call->request;
    pack_map(out, 2 + (record->vector != NULL) + (record->attrs != NULL));
    pack_text(out, "id");
    pack_optional(out, record->id);
    pack_text(out, "text");
    pack_optional(out, record->text);
    if (record->vector != NULL)
        pack_vector(call, record->vector, record->dim);
    if (record->attrs == NULL)
        return NIDUS_CLIENT_OK;
    pack_text(out, "attrs");
    return pack_json(client, out, "attrs", record->attrs, JSON_USER);
}

int nidus_client_upsert(nidus_client *client, const char *collection, size_t count,
                        const char *const *ids, const float *vectors, size_t dim,
                        const char *const *texts, const char *const *attrs, uint64_t *ticket)
{
    struct call *call = exchange_begin(client, "upsert");
    if (call == NULL)
        return client->failure.code;
    int rc = check_size(client, count, vectors != NULL ? dim : 0);
    pack_upsert_header(&call->request, collection, count);
    for (size_t i = 0; rc == NIDUS_CLIENT_OK && i < count; i++) {
        const struct record record = {
            .id = ids != NULL ? ids[i] : NULL,
            .vector = vectors != NULL ? vectors + i * dim : NULL,
            .dim = dim,
            .text = texts != NULL ? texts[i] : NULL,
            .attrs = attrs != NULL ? attrs[i] : NULL,
        };
        rc = pack_record(client, call, &record);
        if (rc == NIDUS_CLIENT_INVALID)
            failure_format(&client->failure, rc, "records[%zu].%s", i,
                           failure_message(&client->failure));
    }
    return exchange_finish(client, call, rc, ticket);
}

int nidus_client_upsert_matrix(nidus_client *client, const char *collection, size_t count,
                               const uint64_t *ids, uint64_t first_id, const float *vectors,
                               size_t dim, uint64_t *ticket)
{
    struct call *call = exchange_begin(client, "upsert");
    if (call == NULL)
        return client->failure.code;
    int rc = check_array(client, "vectors", vectors, count, dim);
    if (ids == NULL && count > 0 && first_id > UINT64_MAX - (count - 1))
        rc = failure_set(&client->failure, NIDUS_CLIENT_INVALID, "the ids would pass 2^64 - 1");

    pack_upsert_header(&call->request, collection, count);
    for (size_t i = 0; rc == NIDUS_CLIENT_OK && i < count; i++) {
        pack_map(&call->request, 2);
        pack_text(&call->request, "id");
        pack_unsigned(&call->request, ids != NULL ? ids[i] : first_id + i);
        pack_vector(call, vectors + i * dim, dim);
    }
    return exchange_finish(client, call, rc, ticket);
}

int nidus_client_search(nidus_client *client, const char *collection, const float *vector,
                        size_t dim, uint32_t k, const char *filter, unsigned include,
                        uint64_t *ticket)
{
    return nidus_client_search_text(client, collection, NULL, vector, dim, k, filter, include,
                                    ticket);
}

int nidus_client_search_text(nidus_client *client, const char *collection, const char *text,
                             const float *vector, size_t dim, uint32_t k, const char *filter,
                             unsigned include, uint64_t *ticket)
{
    struct call *call = exchange_begin(client, "search");
    if (call == NULL)
        return client->failure.code;
    struct sink *out = &call->request;
    const bool has_vector = vector != NULL || text == NULL;
    pack_map(out, 3U + has_vector + (text != NULL) + (filter != NULL));
    pack_collection(out, collection);
    pack_text(out, "k");
    pack_unsigned(out, k);
    pack_include(out, include);
    if (text != NULL) {
        pack_text(out, "text");
        pack_text(out, text);
    }

    int rc = has_vector ? check_array(client, "vector", vector, 1, dim) : NIDUS_CLIENT_OK;
    if (rc == NIDUS_CLIENT_OK && has_vector)
        pack_vector(call, vector, dim);
    if (rc == NIDUS_CLIENT_OK && filter != NULL) {
        pack_text(out, "filter");
        rc = pack_json(client, out, "filter", filter, JSON_FILTER);
    }
    return exchange_finish(client, call, rc, ticket);
}

int nidus_client_get(nidus_client *client, const char *collection, size_t count,
                     const char *const *ids, unsigned include, uint64_t *ticket)
{
    struct call *call = exchange_begin(client, "get");
    if (call == NULL)
        return client->failure.code;
    pack_map(&call->request, 3);
    pack_collection(&call->request, collection);
    pack_include(&call->request, include);
    return exchange_finish(client, call, pack_ids(client, &call->request, count, ids), ticket);
}

int nidus_client_delete(nidus_client *client, const char *collection, size_t count,
                        const char *const *ids, uint64_t *ticket)
{
    struct call *call = exchange_begin(client, "delete");
    if (call == NULL)
        return client->failure.code;
    pack_map(&call->request, 2);
    pack_collection(&call->request, collection);
    return exchange_finish(client, call, pack_ids(client, &call->request, count, ids), ticket);
}
