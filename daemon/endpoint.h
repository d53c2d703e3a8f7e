/* The socket's file, and the link to it from a writer's directory.
 *
 * Only a socket that nothing listens on is ever replaced, and only what this process made is
 * removed at the end.
 */
#ifndef NIDUS_DAEMON_ENDPOINT_H
#define NIDUS_DAEMON_ENDPOINT_H

#include <limits.h>
#include <stdbool.h>
#include <sys/stat.h>

struct made_file {
    char path[PATH_MAX];
    bool exists;
    struct stat status;
};

struct endpoint {
    int fd; /* listening and non-blocking, or -1 */
    struct made_file socket;
    struct made_file link;
};

/* Listens on `path`, or if that is NULL in `home`. `home` is the directory whose lock this process
 * holds, or NULL. Logs the reason when it fails. */
bool endpoint_open(struct endpoint *endpoint, const char *path, const char *home, mode_t mode);

/* Takes away the names, so that nobody else can connect. The descriptor stays open. */
void endpoint_unlink(struct endpoint *endpoint);

void endpoint_close(struct endpoint *endpoint);

#endif
