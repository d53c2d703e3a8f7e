#include "support/daemon.h"

#include "proto/address.h"
#include "support/test.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <poll.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MOST_ARGUMENTS = 64, RETRY_MILLISECONDS = 2, READ_BYTES = 1 << 16, CANNOT_RUN = 127 };

static const char *flag_value(const char *const *flags, const char *name)
{
    for (; *flags != NULL; flags++) {
        if (strcmp(*flags, name) == 0)
            return flags[1];
    }
    return NULL;
}

static bool apply_setup(struct daemon_setup setup)
{
    if (setup.output != NULL) {
        const int fd = open(setup.output, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
        if (fd < 0 || dup2(fd, STDOUT_FILENO) < 0 || dup2(fd, STDERR_FILENO) < 0)
            return false;
    }
    const struct rlimit limit = {setup.descriptors, setup.descriptors};
    if (setup.descriptors != 0 && setrlimit(RLIMIT_NOFILE, &limit) != 0)
        return false;
    return setup.user == 0 ||
           (setgroups(0, NULL) == 0 && setgid(setup.user) == 0 && setuid(setup.user) == 0);
}

static pid_t spawn(const char *const *flags, struct daemon_setup setup)
{
    const char *arguments[MOST_ARGUMENTS] = {"nidusd", "--log-level", "warning"};
    for (size_t count = 3; *flags != NULL; count++) {
        ck_assert_uint_lt(count, MOST_ARGUMENTS - 1);
        arguments[count] = *flags++;
    }

    const pid_t parent = getpid();
    const pid_t pid = fork();
    ck_assert_int_ge(pid, 0);
    if (pid > 0)
        return pid;

    /* Another user may have no way to the build directory, and loses the parent-death signal. */
    const int program = open(NIDUSD_PATH, O_RDONLY | O_CLOEXEC);
    if (program >= 0 && apply_setup(setup) && prctl(PR_SET_PDEATHSIG, SIGKILL) == 0 &&
        getppid() == parent)
        fexecve(program, (char *const *)arguments, environ);
    perror(NIDUSD_PATH);
    _exit(CANNOT_RUN);
}

static int wait_for(pid_t pid, int options)
{
    int status = 0;
    ck_assert_int_eq(waitpid(pid, &status, options), pid);
    return status;
}

/* Returns -1 if nothing listens there. */
static int try_connect(const char *path)
{
    const int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_ge(fd, 0);
    if (address_connect(fd, path) == 0)
        return fd;
    close(fd);
    return -1;
}

struct daemon daemon_start_with(const char *const *flags, struct daemon_setup setup)
{
    struct daemon daemon = {.pid = spawn(flags, setup)};
    const char *socket = flag_value(flags, "--socket");
    (void)snprintf(daemon.socket, sizeof daemon.socket, "%s%s",
                   socket != NULL ? socket : flag_value(flags, "--dir"),
                   socket != NULL ? "" : "/" PROTO_SOCKET_NAME);

    struct rpc rpc = {0};
    while ((rpc.fd = try_connect(daemon.socket)) < 0) {
        int status = 0;
        ck_assert_msg(waitpid(daemon.pid, &status, WNOHANG) == 0,
                      "nidusd ended with wait status %#x before it listened", status);
        poll(NULL, 0, RETRY_MILLISECONDS);
    }
    const struct rpc_reply reply = rpc_call(&rpc, "info", NULL, 0);
    ck_assert_str_eq(reply.error, "");
    rpc_close(&rpc);
    return daemon;
}

struct daemon daemon_start(const char *const *flags)
{
    return daemon_start_with(flags, (struct daemon_setup){0});
}

int daemon_run(const char *const *flags, char *output, size_t capacity)
{
    char path[DAEMON_PATH_BYTES];
    (void)snprintf(path, sizeof path, "%s/output", scratch_directory());
    const int status = wait_for(spawn(flags, (struct daemon_setup){.output = path}), 0);

    const int fd = open(path, O_RDONLY | O_CLOEXEC);
    const ssize_t size = read(fd, output, capacity - 1);
    ck_assert_int_ge(size, 0);
    close(fd);
    output[size] = '\0';
    ck_assert_msg(WIFEXITED(status) && strstr(output, "Sanitizer") == NULL &&
                      strstr(output, "runtime error") == NULL,
                  "nidusd ended with wait status %#x: %.2000s", status, output);
    return WEXITSTATUS(status);
}

void daemon_signal(const struct daemon *daemon, int signal)
{
    ck_assert_int_gt(daemon->pid, 0);
    ck_assert_int_eq(kill(daemon->pid, signal), 0);
    if (signal == SIGSTOP) {
        const int status = wait_for(daemon->pid, WUNTRACED);
        ck_assert(WIFSTOPPED(status));
    }
}

void daemon_wait(struct daemon *daemon)
{
    const int status = wait_for(daemon->pid, 0);
    ck_assert_msg(status == 0, "nidusd ended with wait status %#x", status);
    daemon->pid = 0;
}

void daemon_stop(struct daemon *daemon)
{
    daemon_signal(daemon, SIGTERM);
    daemon_wait(daemon);
}

void daemon_kill(struct daemon *daemon)
{
    daemon_signal(daemon, SIGKILL);
    const int status = wait_for(daemon->pid, 0);
    ck_assert_msg(WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL,
                  "nidusd had already ended with wait status %#x", status);
    daemon->pid = 0;
}

struct rpc rpc_open(const char *socket)
{
    const struct rpc rpc = {.fd = try_connect(socket)};
    ck_assert_msg(rpc.fd >= 0, "cannot connect to %s", socket);
    return rpc;
}

void rpc_close(struct rpc *rpc)
{
    close(rpc->fd);
    msgpack_sbuffer_destroy(&rpc->input);
    msgpack_unpacked_destroy(&rpc->message);
    *rpc = (struct rpc){.fd = -1};
}

bool rpc_write(struct rpc *rpc, const void *bytes, size_t size)
{
    for (size_t sent = 0; sent < size;) {
        const ssize_t count = send(rpc->fd, (const char *)bytes + sent, size - sent, MSG_NOSIGNAL);
        if (count < 0 && errno != EINTR)
            return false;
        sent += count > 0 ? (size_t)count : 0;
    }
    return true;
}

uint32_t rpc_pack(struct rpc *rpc, msgpack_sbuffer *out, const char *method, const void *args,
                  size_t size)
{
    msgpack_packer packer = {out, msgpack_sbuffer_write};
    msgpack_pack_array(&packer, 4);
    msgpack_pack_int(&packer, PROTO_REQUEST);
    msgpack_pack_uint32(&packer, ++rpc->last_msgid);
    msgpack_pack_str_with_body(&packer, method, strlen(method));
    msgpack_pack_array(&packer, size > 0 ? 1 : 0);
    if (size > 0)
        msgpack_sbuffer_write(out, args, size);
    return rpc->last_msgid;
}

uint32_t rpc_send(struct rpc *rpc, const char *method, const void *args, size_t size)
{
    msgpack_sbuffer request = {0};
    const uint32_t msgid = rpc_pack(rpc, &request, method, args, size);
    const bool sent = rpc_write(rpc, request.data, request.size);
    msgpack_sbuffer_destroy(&request);
    ck_assert_msg(sent, "the daemon closed the connection before %s", method);
    return msgid;
}

/* Returns the size of the message that then starts the input, or 0 if the connection ends. */
static size_t read_message(struct rpc *rpc)
{
    msgpack_sbuffer *input = &rpc->input;
    if (rpc->consumed > 0) {
        input->size -= rpc->consumed;
        memmove(input->data, input->data + rpc->consumed, input->size);
    }

    struct frame frame = {0};
    enum frame_status status;
    while ((status = frame_scan(&frame, input->data, input->size)) == FRAME_INCOMPLETE) {
        char chunk[READ_BYTES];
        const ssize_t count = read(rpc->fd, chunk, sizeof chunk);
        if (count > 0)
            msgpack_sbuffer_write(input, chunk, (size_t)count);
        else if (count == 0 || errno != EINTR)
            return 0;
    }
    ck_assert_msg(status == FRAME_COMPLETE, "a reply: %s", frame_problem(status));
    return frame.size;
}

bool rpc_receive(struct rpc *rpc, struct rpc_reply *reply)
{
    rpc->consumed = read_message(rpc);
    if (rpc->consumed == 0)
        return false;
    msgpack_unpacked unpacked = rpc->message;
    ck_assert_int_eq(msgpack_unpack_next(&unpacked, rpc->input.data, rpc->consumed, NULL),
                     MSGPACK_UNPACK_SUCCESS);
    rpc->message = unpacked;

    const msgpack_object message = unpacked.data;
    ck_assert(message.type == MSGPACK_OBJECT_ARRAY && message.via.array.size == 4);
    const msgpack_object *parts = message.via.array.ptr;
    const bool failed = parts[2].type == MSGPACK_OBJECT_STR;
    ck_assert(parts[0].via.u64 == PROTO_REPLY && (failed || parts[2].type == MSGPACK_OBJECT_NIL) &&
              parts[3].type == (failed ? MSGPACK_OBJECT_NIL : MSGPACK_OBJECT_MAP));

    *reply = (struct rpc_reply){.msgid = (uint32_t)parts[1].via.u64, .result = parts[3]};
    if (failed)
        (void)snprintf(reply->error, sizeof reply->error, "%.*s", (int)parts[2].via.str.size,
                       parts[2].via.str.ptr);
    return true;
}

struct rpc_reply rpc_call(struct rpc *rpc, const char *method, const void *args, size_t size)
{
    const uint32_t msgid = rpc_send(rpc, method, args, size);
    struct rpc_reply reply = {0};
    ck_assert_msg(rpc_receive(rpc, &reply), "the daemon closed the connection during %s", method);
    ck_assert_uint_eq(reply.msgid, msgid);
    return reply;
}

const msgpack_object *rpc_find(const msgpack_object *map, const char *key)
{
    for (uint32_t i = 0; map->type == MSGPACK_OBJECT_MAP && i < map->via.map.size; i++) {
        const msgpack_object_kv *pair = &map->via.map.ptr[i];
        if (pair->key.type == MSGPACK_OBJECT_STR && pair->key.via.str.size == strlen(key) &&
            memcmp(pair->key.via.str.ptr, key, strlen(key)) == 0)
            return &pair->val;
    }
    return NULL;
}
