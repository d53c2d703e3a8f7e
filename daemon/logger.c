#include "daemon/logger.h"

#include "daemon/escape.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <time.h>

enum { MESSAGE_BYTES = 2048, NANOSECONDS_PER_MILLISECOND = 1000000 };

const char *const logger_level_names[] = {"error", "warning", "info", "debug", NULL};

static enum nidus_log_level most_detail = NIDUS_LOG_INFO;
static bool as_json;

void logger_configure(enum nidus_log_level level, bool json)
{
    most_detail = level;
    as_json = json;
}

void logger_write(enum nidus_log_level level, const char *format, ...)
{
    if (level > most_detail)
        return;

    char raw[MESSAGE_BYTES];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    char message[MESSAGE_BYTES];
    escape_text(message, sizeof message, raw, strlen(raw), as_json ? ESCAPE_JSON : ESCAPE_LINE);

    struct timespec now;
    struct tm utc;
    char stamp[sizeof "2000-01-01T00:00:00"];
    clock_gettime(CLOCK_REALTIME, &now);
    (void)strftime(stamp, sizeof stamp, "%FT%T", gmtime_r(&now.tv_sec, &utc));

    (void)fprintf(stderr,
                  as_json ? "{\"time\":\"%s.%03ldZ\",\"level\":\"%s\",\"message\":\"%s\"}\n"
                          : "%s.%03ldZ %s: %s\n",
                  stamp, now.tv_nsec / NANOSECONDS_PER_MILLISECOND, logger_level_names[level],
                  message);
}

void logger_from_engine(void *context, int level, const char *message)
{
    (void)context;
    logger_write(level, "%s", message);
}
