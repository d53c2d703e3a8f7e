/* One line on standard error that shows how long work is going. It appears only on a terminal, and
 * only after half a second. */
#ifndef NIDUS_CLI_PROGRESS_H
#define NIDUS_CLI_PROGRESS_H

#include <stdbool.h>
#include <stdint.h>

struct progress {
    const char *verb;
    uint64_t total; /* in any unit; 0 if it is not known */
    bool is_wanted;
    double started_at;
    double next_at;
};

struct progress progress_begin(const char *verb, uint64_t total);

/* It is cheap enough to call for each record. */
void progress_show(struct progress *progress, uint64_t done, uint64_t records);

/* Call it before printing anything else. */
void progress_clear(void);

#endif
