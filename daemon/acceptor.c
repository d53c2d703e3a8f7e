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
static int accept_one(struct acceptor *acceptor)
{
    if (is_full(acceptor))
        return EMFILE;
    const int fd = accept4(acceptor->endpoint->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);
    if (fd < 0)
        return errno == ECONNABORTED || errno == EINTR ? 0 : errno;
    connection_open(acceptor->server, fd);
    return 0;
}

/* The socket stays readable while a client waits, so watching it would spin. */
static void pause_accepting(struct acceptor *acceptor, int error)
{
    uv_poll_stop(&acceptor->poll);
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
    int error = status < 0 ? -status : accept_one(acceptor);
    for (int i = 1; error == 0 && i < MOST_ACCEPTS_PER_TURN && !is_full(acceptor); i++)
        error = accept_one(acceptor);
    if (error == EAGAIN)
        acceptor->has_warned = false;
    else if (error != 0)
        pause_accepting(acceptor, error);
}

int acceptor_start(struct acceptor *acceptor, struct server *server, struct endpoint *endpoint)
{
    *acceptor = (struct acceptor){
        .server = server, .endpoint = endpoint, .most_connections = count_usable_descriptors()};
    const int rc = uv_poll_init(server->loop, &acceptor->poll, endpoint->fd);
    acceptor->poll.data = acceptor;
    return rc != 0 ? rc : uv_poll_start(&acceptor->poll, UV_READABLE, on_connection);
}

void acceptor_resume(struct acceptor *acceptor)
{
    if (acceptor->is_paused)
        acceptor->is_paused = uv_poll_start(&acceptor->poll, UV_READABLE, on_connection) != 0;
}

void acceptor_stop(struct acceptor *acceptor)
{
    endpoint_unlink(acceptor->endpoint);
    while (accept_one(acceptor) == 0)
        continue;
    acceptor->is_paused = false;
    uv_close((uv_handle_t *)&acceptor->poll, NULL);
    endpoint_close(acceptor->endpoint);
}
