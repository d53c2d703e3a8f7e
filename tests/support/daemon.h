/* Real nidusd processes, and raw MessagePack-RPC connections to them. Whatever goes wrong here
 * fails the running test, and a daemon never outlives the test that started it. */
#ifndef NIDUS_TESTS_DAEMON_H
#define NIDUS_TESTS_DAEMON_H

#include "proto/frame.h"

#include <msgpack.h>
#include <stdbool.h>
#include <sys/types.h>

enum { DAEMON_PATH_BYTES = 512 };

/* A list of flags: FLAGS("--dir", dir, "--read-only"). */
#define FLAGS(...) ((const char *const[]){__VA_ARGS__, NULL})

struct daemon {
    pid_t pid;
    char socket[DAEMON_PATH_BYTES]; /* from --socket, or else from --dir */
};

/* How to run one; zero leaves a thing as the test has it. */
struct daemon_setup {
    uid_t user;           /* its group too */
    unsigned descriptors; /* how many it may open */
    const char *output;   /* a file for its standard output and error */
};

/* Starts a daemon and waits until it answers. It logs only warnings unless the flags ask for more.
 */
struct daemon daemon_start(const char *const *flags);
struct daemon daemon_start_with(const char *const *flags, struct daemon_setup setup);

/* Runs nidusd to its end and returns its exit status, with what it printed in `output`. */
int daemon_run(const char *const *flags, char *output, size_t capacity);

/* After SIGSTOP it returns only when the daemon has stopped. */
void daemon_signal(const struct daemon *daemon, int signal);

/* Waits for exit status 0, which a sanitizer's report would change. */
void daemon_wait(struct daemon *daemon);

/* SIGTERM, then daemon_wait. */
void daemon_stop(struct daemon *daemon);

/* SIGKILL, and waits until it is gone. */
void daemon_kill(struct daemon *daemon);

/* A blocking connection. */
struct rpc {
    int fd;
    uint32_t last_msgid;
    msgpack_sbuffer input;
    size_t consumed;
    msgpack_unpacked message;
};

/* It lasts until the next reply is received on its connection. */
struct rpc_reply {
    uint32_t msgid;
    char error[1024]; /* empty on success */
    msgpack_object result;
};

struct rpc rpc_open(const char *socket);
void rpc_close(struct rpc *rpc);

/* Sends any bytes. Returns false if the daemon has closed the connection. */
bool rpc_write(struct rpc *rpc, const void *bytes, size_t size);

/* Appends a request to `out`, and returns its msgid. `args` is one packed value; a size of 0
 * stands for no arguments. */
uint32_t rpc_pack(struct rpc *rpc, msgpack_sbuffer *out, const char *method, const void *args,
                  size_t size);

/* Packs a request and sends it. */
uint32_t rpc_send(struct rpc *rpc, const char *method, const void *args, size_t size);

/* Waits for the next reply. Returns false if the daemon has closed the connection. */
bool rpc_receive(struct rpc *rpc, struct rpc_reply *reply);

/* Sends one request and waits for its reply. */
struct rpc_reply rpc_call(struct rpc *rpc, const char *method, const void *args, size_t size);

/* The value under a key of a map, or NULL. */
const msgpack_object *rpc_find(const msgpack_object *map, const char *key);

#endif
