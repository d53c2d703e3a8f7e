/* One line on standard error for each event. Any thread may log. */
#ifndef NIDUS_DAEMON_LOGGER_H
#define NIDUS_DAEMON_LOGGER_H

#include <nidus/nidus.h>

/* Indexed by nidus_log_level, and ended by NULL. */
extern const char *const logger_level_names[];

/* Call it before any other thread starts. */
void logger_configure(enum nidus_log_level level, bool json);

/* The message is escaped as a whole, so its arguments may hold any bytes. */
__attribute__((format(printf, 2, 3))) void logger_write(enum nidus_log_level level,
                                                        const char *format, ...);

/* A nidus_log_fn. */
void logger_from_engine(void *context, int level, const char *message);

#endif
