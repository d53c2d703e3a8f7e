#include "client/cli/progress.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#define FIRST_DELAY 0.5
#define PERIOD 0.1
#define SECONDS_PER_NANOSECOND 1e-9

enum { BAR_CELLS = 20, LINE_BYTES = 128, MINUTE = 60, PERCENT = 100 };

static int shown_width;

static double now(void)
{
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC_COARSE, &time);
    return (double)time.tv_sec + (double)time.tv_nsec * SECONDS_PER_NANOSECOND;
}

struct progress progress_begin(const char *verb, uint64_t total)
{
    const double start = now();
    return (struct progress){verb, total, isatty(STDERR_FILENO), start, start + FIRST_DELAY};
}

static void draw(const char *line)
{
    struct winsize screen;
    int width = (int)strlen(line);
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &screen) == 0 && screen.ws_col > 0 &&
        width >= screen.ws_col)
        width = screen.ws_col - 1;
    (void)fprintf(stderr, "\r%-*.*s", shown_width, width, line);
    shown_width = width > shown_width ? width : shown_width;
}

void progress_show(struct progress *progress, uint64_t done, uint64_t records)
{
    if (!progress->is_wanted || now() < progress->next_at)
        return;
    progress->next_at = now() + PERIOD;
    const double elapsed = now() - progress->started_at;
    const bool has_end = progress->total > 0 && done > 0;
    const double share =
        has_end && done < progress->total ? (double)done / (double)progress->total : 1;
    const uint64_t seconds = (uint64_t)(has_end ? elapsed / share - elapsed : elapsed);

    char bar[LINE_BYTES] = "";
    char rate[LINE_BYTES] = "";
    char line[3 * LINE_BYTES];
    if (has_end)
        (void)snprintf(bar, sizeof bar, " [%-*.*s] %3d%%", BAR_CELLS, (int)(share * BAR_CELLS),
                       "####################", (int)(share * PERCENT));
    if (records > 0)
        (void)snprintf(rate, sizeof rate, "  %" PRIu64 " records  %.0f/s", records,
                       (double)records / elapsed);
    (void)snprintf(line, sizeof line, "%s%s%s  %" PRIu64 ":%02" PRIu64 " %s", progress->verb, bar,
                   rate, seconds / MINUTE, seconds % MINUTE, has_end ? "left" : "so far");
    draw(line);
}

void progress_clear(void)
{
    if (shown_width > 0)
        (void)fprintf(stderr, "\r%*s\r", shown_width, "");
    shown_width = 0;
}
