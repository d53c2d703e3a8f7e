/* Runs a read, and holds the reads that are too small for a file of their own. */
#include "daemon/serve.h"
#include "daemon/settings.h"

struct listing {
    struct reply *reply;
    size_t count;
};

static void pack_collection(struct reply *reply, const nidus_collection *collection)
{
    reply_map(reply, 6 + SETTINGS_PAIRS);
    reply_text(reply, "name");
    reply_string(reply, collection->name);
    settings_to_reply(reply, &collection->settings);
    reply_put_unsigned(reply, "count", collection->count);
    reply_put_unsigned(reply, "vectors", collection->vectors);
    reply_put_unsigned(reply, "unindexed", collection->unindexed);
    reply_put_unsigned(reply, "deleted", collection->deleted);
    reply_put_unsigned(reply, "bytes", collection->bytes);
}

static bool list_collection(void *context, const nidus_collection *collection)
{
    struct listing *listing = context;
    listing->count++;
    reply_count_item(listing->reply);
    pack_collection(listing->reply, collection);
    return reply_is_sound(listing->reply);
}

static enum served serve_collections(struct request *request, const struct args *args)
{
    (void)args;
    if (request->on_loop)
        return NOT_SHORT;

    struct listing listing = {.reply = &request->reply};
    reply_map(listing.reply, 1);
    reply_text(listing.reply, "collections");
    const struct reply_mark list = reply_open_list(listing.reply);
    nidus_error err;
    if (nidus_collections(request->snapshot, list_collection, &listing, &err) != NIDUS_OK)
        failure_from_engine(&request->failure, NULL, &err);
    reply_close_list(listing.reply, list, listing.count);
    return SERVED;
}

static bool find_collection(struct request *request, const struct args *args, nidus_collection *out)
{
    nidus_error err;
    return nidus_describe(request->snapshot, args_string(args, PARAM_COLLECTION), out, &err) ==
               NIDUS_OK ||
           failure_from_engine(&request->failure, NULL, &err);
}

static enum served serve_describe(struct request *request, const struct args *args)
{
    nidus_collection collection = {0};
    if (find_collection(request, args, &collection))
        pack_collection(&request->reply, &collection);
    return SERVED;
}

static enum served serve_get_meta(struct request *request, const struct args *args)
{
    nidus_collection collection = {0};
    if (!find_collection(request, args, &collection))
        return SERVED;
    reply_map(&request->reply, 1);
    reply_text(&request->reply, "meta");
    if (collection.meta.size > 0)
        reply_packed(&request->reply, collection.meta);
    else
        reply_map(&request->reply, 0);
    return SERVED;
}

static enum served serve_count(struct request *request, const struct args *args)
{
    if (request->on_loop && args_has(args, PARAM_FILTER))
        return NOT_SHORT;

    uint64_t count = 0;
    nidus_error err;
    if (nidus_count(request->snapshot, args_string(args, PARAM_COLLECTION),
                    args_packed(args, PARAM_FILTER), &count, &err) != NIDUS_OK)
        failure_from_engine(&request->failure, NULL, &err);
    reply_map(&request->reply, 1);
    reply_put_unsigned(&request->reply, "count", count);
    return SERVED;
}

static enum served (*const handlers[METHOD_TOTAL])(struct request *, const struct args *) = {
    [METHOD_INFO] = serve_info,
    [METHOD_HEALTH] = serve_health,
    [METHOD_AUTH] = serve_auth,
    [METHOD_STATS] = serve_stats,
    [METHOD_METRICS] = serve_metrics,
    [METHOD_COLLECTIONS] = serve_collections,
    [METHOD_DESCRIBE] = serve_describe,
    [METHOD_GET_META] = serve_get_meta,
    [METHOD_GET] = serve_get,
    [METHOD_SCAN] = serve_scan,
    [METHOD_COUNT] = serve_count,
    [METHOD_SEARCH] = serve_search,
    [METHOD_SEARCH_MANY] = serve_search_many,
};

bool serve_is_status(const struct method *method)
{
    return method->id == METHOD_HEALTH || method->id == METHOD_AUTH;
}

static bool ensure_snapshot(struct request *request)
{
    if (request->snapshot != NULL || request->on_loop)
        return true;
    /* These want one to bring a reader up to date, and must work on a damaged store. */
    const enum method_id id = request->method->id;
    const bool is_about_daemon = id == METHOD_INFO || id == METHOD_STATS || id == METHOD_METRICS;
    if (is_about_daemon) {
        nidus_status status = {0};
        nidus_get_status(request->service->store, &status);
        request->lag = status.lag;
    }
    nidus_error err;
    return nidus_snapshot_take(request->service->store, true, &request->snapshot, &err) ==
               NIDUS_OK ||
           is_about_daemon || failure_from_engine(&request->failure, NULL, &err);
}

static bool make_stoppable(struct request *request)
{
    if (request->snapshot == NULL || request->on_loop)
        return true;
    nidus_snapshot *plain = request->snapshot;
    nidus_error err;
    if (nidus_snapshot_stoppable(plain, &request->stop, &request->snapshot, &err) != NIDUS_OK)
        return failure_from_engine(&request->failure, NULL, &err);
    nidus_snapshot_release(plain);
    return true;
}

void serve_read(struct request *request, enum reply_room room)
{
    struct args args;
    enum served served = SERVED;
    reply_begin(&request->reply, request->msgid, room);
    if (args_of_request(&args, request) && ensure_snapshot(request) && make_stoppable(request))
        served = handlers[request->method->id](request, &args);

    const bool unfinished = served == NOT_SHORT || request->reply.trouble == REPLY_NO_ROOM;
    if (unfinished && request->failure.code == PROTO_OK) {
        reply_discard(&request->reply);
        request_clear_scratch(request);
    } else {
        request_conclude(request);
    }
}
