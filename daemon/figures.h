/* The daemon's own figures, which `stats` and `metrics` both report. */
#ifndef NIDUS_DAEMON_FIGURES_H
#define NIDUS_DAEMON_FIGURES_H

#include "daemon/request.h"

enum figure_kind {
    FIGURE_LEVEL,
    FIGURE_COUNT,   /* it only grows */
    FIGURE_DURATION /* likewise, in microseconds */
};

struct figure {
    const char *key; /* in `stats` */
    uint64_t value;
    enum figure_kind kind;
    const char *metric; /* after "nidus_"; NULL if `metrics` has it in another form */
    const char *help;
};

enum { FIGURE_TOTAL = 21 };

void figures_gather(const struct request *request, struct figure out[FIGURE_TOTAL]);

/* Lists why the daemon is degraded, in static sentences, and returns how many there are. */
enum { MOST_TROUBLES = 6 };
size_t figures_list_troubles(const struct service *service, const char *out[MOST_TROUBLES]);

#endif
