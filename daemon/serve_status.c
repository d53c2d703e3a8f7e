/* info, health and stats: what the daemon says about itself. */
#include "daemon/serve.h"
#include "proto/limits.h"

#include <sys/stat.h>
#include <unistd.h>
#include <uv.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))
#define NANOSECONDS_PER_SECOND UINT64_C(1000000000)

struct figure {
    const char *name;
    uint64_t value;
};

static const struct figure limits[] = {
    {"message_bytes", PROTO_MAX_BYTES},
    {"message_values", PROTO_MAX_VALUES},
    {"message_depth", PROTO_MAX_DEPTH},
    {"id_bytes", NIDUS_MAX_ID_BYTES},
    {"name_bytes", NIDUS_MAX_NAME_BYTES},
    {"dim", NIDUS_MAX_DIM},
    {"record_bytes", NIDUS_MAX_RECORD_BYTES},
    {"text_bytes", NIDUS_MAX_TEXT_BYTES},
    {"attrs_bytes", NIDUS_MAX_ATTRS_BYTES},
    {"attrs_depth", NIDUS_MAX_ATTRS_DEPTH},
    {"commit_bytes", NIDUS_MAX_COMMIT_BYTES},
    {"chunks", NIDUS_MAX_CHUNKS},
    {"query_text_bytes", NIDUS_MAX_QUERY_TEXT_BYTES},
    {"depth", NIDUS_MAX_DEPTH},
    {"k", NIDUS_MAX_K},
    {"offset", NIDUS_MAX_OFFSET},
    {"filter_tests", NIDUS_MAX_FILTER_TESTS},
    {"filter_values", NIDUS_MAX_FILTER_VALUES},
    {"pattern_bytes", NIDUS_MAX_PATTERN_BYTES},
};

static const struct {
    enum nidus_trouble trouble;
    const char *text;
} reasons[] = {
    {NIDUS_TROUBLE_SYNC, "a sync failed; writes are refused until a restart"},
    {NIDUS_TROUBLE_DAMAGE, "stored bytes are corrupt"},
    {NIDUS_TROUBLE_SPACE, "the disk is full"},
    {NIDUS_TROUBLE_FOLLOW, "the latest commits cannot be loaded"},
    {NIDUS_TROUBLE_BACKGROUND, "the last checkpoint or merge failed"},
};

static void pack_figures(struct reply *reply, const struct figure *figures, size_t count)
{
    reply_map(reply, count);
    for (size_t i = 0; i < count; i++)
        reply_put_unsigned(reply, figures[i].name, figures[i].value);
}

static void pack_methods(struct reply *reply)
{
    size_t count = 0;
    for (size_t i = 0; i < METHOD_TOTAL; i++)
        count += !method_table[i].not_yet;
    reply_list(reply, count);
    for (size_t i = 0; i < METHOD_TOTAL; i++) {
        if (!method_table[i].not_yet)
            reply_text(reply, method_table[i].name);
    }
}

static void pack_directory(struct reply *reply, const struct service *service)
{
    /* A writer stays with the directory that it opened. A reader's may not exist yet. */
    const nidus_options *options = service->options;
    struct stat status = service->directory;
    if (options->dir == NULL || (options->read_only && stat(options->dir, &status) != 0)) {
        reply_nil(reply);
        return;
    }
    const struct figure identity[] = {{"device", status.st_dev}, {"inode", status.st_ino}};
    pack_figures(reply, identity, LENGTH(identity));
}

static nidus_status status_of(const struct request *request)
{
    nidus_status status = {0};
    nidus_get_status(request->service->store, &status);
    return status;
}

enum served serve_info(struct request *request, const struct args *args)
{
    (void)args;
    const nidus_status status = status_of(request);
    struct reply *reply = &request->reply;
    reply_map(reply, 9);
    reply_put_text(reply, "version", nidus_version());
    reply_put_unsigned(reply, "protocol", PROTO_VERSION);
    reply_put_text(reply, "role", request->service->options->read_only ? "reader" : "writer");
    reply_put_unsigned(reply, "pid", (uint64_t)getpid());
    reply_put_unsigned(reply, "seq", status.seq);
    reply_put_text(reply, "kernels", status.kernels);
    reply_text(reply, "methods");
    pack_methods(reply);
    reply_text(reply, "limits");
    pack_figures(reply, limits, LENGTH(limits));
    reply_text(reply, "dir");
    pack_directory(reply, request->service);
    return SERVED;
}

enum served serve_health(struct request *request, const struct args *args)
{
    (void)args;
    const unsigned troubles = status_of(request).troubles;
    size_t count = 0;
    for (size_t i = 0; i < LENGTH(reasons); i++)
        count += (troubles & reasons[i].trouble) != 0;

    struct reply *reply = &request->reply;
    reply_map(reply, 2);
    reply_put_text(reply, "status", troubles == 0 ? "ok" : "degraded");
    reply_text(reply, "reasons");
    reply_list(reply, count);
    for (size_t i = 0; i < LENGTH(reasons); i++) {
        if ((troubles & reasons[i].trouble) != 0)
            reply_text(reply, reasons[i].text);
    }
    return SERVED;
}

enum served serve_stats(struct request *request, const struct args *args)
{
    (void)args;
    if (!request->on_loop)
        return NOT_SHORT;
    const nidus_status status = status_of(request);
    const struct service *service = request->service;
    const struct figure figures[] = {
        {"seq", status.seq},
        {"collections", status.collections},
        {"segments", status.segments},
        {"segment_bytes", status.segment_bytes},
        {"log_bytes", status.log_bytes},
        {"commits", status.commits},
        {"syncs", status.syncs},
        {"checkpoints", status.checkpoints},
        {"merges", status.merges},
        {"uptime_seconds", (uv_hrtime() - service->started_at) / NANOSECONDS_PER_SECOND},
        {"connections", service->connections},
        {"requests", service->requests},
        {"errors", service->errors},
        {"evictions", service->evictions},
        {"receiving_bytes", service->budget.receiving.used},
        {"working_bytes", service->budget.working.used + service->budget.heavy.used},
        {"sending_bytes", service->budget.sending.used},
    };
    pack_figures(&request->reply, figures, LENGTH(figures));
    return SERVED;
}
