#include "daemon/figures.h"

#include <string.h>
#include <uv.h>

#define NANOSECONDS_PER_SECOND UINT64_C(1000000000)

enum { NANOSECONDS_PER_MICROSECOND = 1000 };

void figures_gather(const struct request *request, struct figure out[FIGURE_TOTAL])
{
    const struct service *service = request->service;
    const struct budget *budget = &service->budget;
    nidus_status status = {0};
    nidus_get_status(service->store, &status);
    const struct figure all[] = {
        {"seq", status.seq, FIGURE_LEVEL, "seq", "The number of the last commit."},
        {"lag", request->lag, FIGURE_LEVEL, "reader_lag_commits",
         "Commits that a reader had not yet loaded when it was asked."},
        {"collections", status.collections, FIGURE_LEVEL, "collections", "Collections."},
        {"segments", status.segments, FIGURE_LEVEL, "segments", "Segment files."},
        {"segment_bytes", status.segment_bytes, FIGURE_LEVEL, "segment_bytes",
         "The size of the segment files."},
        {"log_bytes", status.log_bytes, FIGURE_LEVEL, "log_bytes",
         "The size of the commits since the last checkpoint."},
        {"commits", status.commits, FIGURE_COUNT, "commits_total", "Commits."},
        {"syncs", status.syncs, FIGURE_COUNT, "syncs_total", "Syncs of the log."},
        {"sync_microseconds", status.sync_nanoseconds / NANOSECONDS_PER_MICROSECOND,
         FIGURE_DURATION, "sync_seconds_total", "Time spent in syncs of the log."},
        {"checkpoints", status.checkpoints, FIGURE_COUNT, "checkpoints_total", "Checkpoints."},
        {"merges", status.merges, FIGURE_COUNT, "merges_total", "Merges."},
        {"uptime_seconds", (uv_hrtime() - service->started_at) / NANOSECONDS_PER_SECOND,
         FIGURE_LEVEL, "uptime_seconds", "Time since the daemon started."},
        {"connections", service->connections, FIGURE_LEVEL, "connections", "Connected clients."},
        {"requests", service->requests, FIGURE_COUNT, NULL, NULL},
        {"errors", service->errors, FIGURE_COUNT, NULL, NULL},
        {"evictions", service->evictions, FIGURE_COUNT, "evictions_total",
         "Stalled clients that were disconnected."},
        {"receiving_bytes", budget->receiving.used, FIGURE_LEVEL, "receiving_bytes",
         "Memory for requests that are arriving."},
        {"working_bytes", budget->working.used + budget->heavy.used, FIGURE_LEVEL, "working_bytes",
         "Memory for requests that are being served."},
        {"sending_bytes", budget->sending.used, FIGURE_LEVEL, "sending_bytes",
         "Memory for replies that are unsent."},
        {"memory_bytes", status.memory_bytes, FIGURE_LEVEL, "memory_bytes",
         "Memory that counts against --max-memory; 0 without it."},
        {"memory_limit", status.memory_limit, FIGURE_LEVEL, "memory_limit_bytes",
         "The value of --max-memory; 0 without it."},
    };
    _Static_assert(sizeof all == FIGURE_TOTAL * sizeof *all, "FIGURE_TOTAL counts them");
    memcpy(out, all, sizeof all);
}

size_t figures_list_troubles(const struct service *service, const char *out[MOST_TROUBLES])
{
    const struct {
        enum nidus_trouble trouble;
        const char *text;
    } reasons[MOST_TROUBLES] = {
        {NIDUS_TROUBLE_SYNC, "a sync failed; writes are refused until a restart"},
        {NIDUS_TROUBLE_DAMAGE, "stored bytes are corrupt"},
        {NIDUS_TROUBLE_SPACE,
         service->options->memory ? "the store has filled the memory budget" : "the disk is full"},
        {NIDUS_TROUBLE_FOLLOW, "the latest commits cannot be loaded"},
        {NIDUS_TROUBLE_BACKGROUND, "the last checkpoint or merge failed"},
        {NIDUS_TROUBLE_MEMORY, "90 % of the memory budget is in use"},
    };
    nidus_status status = {0};
    nidus_get_status(service->store, &status);
    size_t count = 0;
    for (size_t i = 0; i < MOST_TROUBLES; i++) {
        if ((status.troubles & reasons[i].trouble) != 0)
            out[count++] = reasons[i].text;
    }
    return count;
}
