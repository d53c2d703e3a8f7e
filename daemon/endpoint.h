/* The socket's file, and the link to it from a writer's directory.
 *
 * Only a socket that nothing listens on is ever replaced, and only what this process made is
 * removed at the end. An inherited socket outlives the daemon, and so does the link to it.
 */
#ifndef NIDUS_DAEMON_ENDPOINT_H
#define NIDUS_DAEMON_ENDPOINT_H

#include <limits.h>
#include <stdbool.h>
#include <stddef.h>
#include <sys/stat.h>

struct made_file {
    char path[PATH_MAX];
    bool exists;
    struct stat status;
};

enum { ENDPOINT_MOST_SOCKETS = 16 };

struct endpoint {
    int fds[ENDPOINT_MOST_SOCKETS]; /* listening */
    size_t count;
    bool is_inherited;
    struct made_file socket;
    struct made_file link;
};

/* Listens on `path`, or if that is NULL in `home`. `home` is the directory whose lock this process
 * holds, or NULL. Logs the reason when it fails. */
bool endpoint_open(struct endpoint *endpoint, const char *path, const char *home, mode_t mode);

/* The same with the sockets that the service manager passed. */
bool endpoint_inherit(struct endpoint *endpoint, size_t count, const char *home);

/* Lets nobody else connect, unless the sockets are inherited. Those who have can be accepted. */
void endpoint_withdraw(struct endpoint *endpoint);

void endpoint_close(struct endpoint *endpoint);

#endif
