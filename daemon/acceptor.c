#include "daemon/acceptor.h"

#include "daemon/connection.h"
#include "daemon/logger.h"
#include "daemon/server.h"

#include <errno.h>
#include <sys/resource.h>

enum {
    RESERVED_DESCRIPTORS = 64, /* so that a crowd of clients cannot make a commit fail */
    MOST_ACCEPTS_PER_TURN = 64
};

static uint64_t count_usable_descriptors(void)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return UINT64_MAX;
    const struct rlimit raised = {limit.rlim_max, limit.rlim_max};
    const uint64_t count = setrlimit(RLIMIT_NOFILE, &raised) == 0 ? limit.rlim_max : limit.rlim_cur;
    return count > 2 * RESERVED_DESCRIPTORS ? count - RESERVED_DESCRIPTORS : count / 2;
}

static bool is_full(const struct acceptor *acceptor)
{
    return acceptor->server->service.connections >= acceptor->most_connections;
}

/* Returns 0, or why no connection was taken. */
static int accept_one(struct acceptor *acceptor, size_t socket)
{
    if (is_full(acceptor))
        return EMFILE;
    const int fd =
        accept4(acceptor->endpoint->fds[socket], NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return errno == ECONNABORTED || errno == EINTR ? 0 : errno;
    connection_open(acceptor->server, fd);
    return 0;
}

/* The socket stays readable while a client waits, so watching it would spin. */
static void pause_accepting(struct acceptor *acceptor, int error)
{
    for (size_t i = 0; i < acceptor->endpoint->count; i++)
        uv_poll_stop(&acceptor->polls[i]);
    acceptor->is_paused = true;
    acceptor->paused_with = acceptor->server->service.connections;
    if (!acceptor->has_warned)
        logger_write(NIDUS_LOG_WARNING, "new connections must wait: %s", strerror(error));
    acceptor->has_warned = true;
}

static void on_connection(uv_poll_t *poll, int status, int events)
{
    (void)events;
    struct acceptor *acceptor = poll->data;
    const size_t socket = (size_t)(poll - acceptor->polls);
    /* Other daemons may share an inherited socket, and should get their part of a burst. */
    const int most = acceptor->endpoint->is_inherited ? 1 : MOST_ACCEPTS_PER_TURN;
    int error = status < 0 ? -status : accept_one(acceptor, socket);
    for (int i = 1; error == 0 && i < most && !is_full(acceptor); i++)
        error = accept_one(acceptor, socket);
    if (error == EAGAIN)
        acceptor->has_warned = false;
    else if (error != 0)
        pause_accepting(acceptor, error);
}

static int watch_sockets(struct acceptor *acceptor)
{
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < acceptor->endpoint->count; i++)
        rc = uv_poll_start(&acceptor->polls[i], UV_READABLE, on_connection);
    return rc;
}

int acceptor_start(struct acceptor *acceptor, struct server *server, struct endpoint *endpoint)
{
    *acceptor = (struct acceptor){
        .server = server, .endpoint = endpoint, .most_connections = count_usable_descriptors()};
    int rc = 0;
    for (size_t i = 0; rc == 0 && i < endpoint->count; i++) {
        rc = uv_poll_init(server->loop, &acceptor->polls[i], endpoint->fds[i]); /* non-blocking */
        acceptor->polls[i].data = acceptor;
    }
    return rc != 0 ? rc : watch_sockets(acceptor);
}

void acceptor_resume(struct acceptor *acceptor)
{
    if (acceptor->is_paused)
        acceptor->is_paused = watch_sockets(acceptor) != 0;
}

void acceptor_take_waiting(struct acceptor *acceptor)
{
    for (size_t i = 0; i < acceptor->endpoint->count; i++) {
        while (accept_one(acceptor, i) == 0)
            continue;
    }
}

void acceptor_stop(struct acceptor *acceptor)
{
    struct endpoint *endpoint = acceptor->endpoint;
    endpoint_withdraw(endpoint);
    if (!endpoint->is_inherited)
        acceptor_take_waiting(acceptor);
    acceptor->is_paused = false;
    for (size_t i = 0; i < endpoint->count; i++)
        uv_close((uv_handle_t *)&acceptor->polls[i], NULL);
    endpoint_close(endpoint);
}
