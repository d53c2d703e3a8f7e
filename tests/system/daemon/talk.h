/* What the daemon's system tests share. Arguments and results are written as in notation.h. */
#ifndef NIDUS_TESTS_TALK_H
#define NIDUS_TESTS_TALK_H

#include "support/daemon.h"
#include "support/test.h"
#include "system/daemon/notation.h"

#define LENGTH(array) (sizeof(array) / sizeof *(array))

enum { MEBIBYTE = 1 << 20, OUTPUT_BYTES = 8192 };

/* Formats into one of a few buffers, which are reused in turn. */
__attribute__((format(printf, 1, 2))) const char *text_of(const char *format, ...);

/* A path that lasts as long as the test. */
const char *path_in(const char *directory, const char *name);

/* A daemon with one connection to it. */
struct served {
    struct daemon daemon;
    struct rpc rpc;
};

struct served start_with(const char *const *flags);
struct served start_in_memory(void);
struct served start_writer(const char *dir);
struct served start_reader(const char *dir);
void stop(struct served *served);
void stop_by_killing(struct served *served);
void close_all(struct rpc *clients, size_t count);

/* The test's own, for a crowd of connections. */
void raise_descriptor_limit(void);

/* A figure of /proc/PID/status, such as VmHWM, in bytes. */
uint64_t memory_figure(const struct daemon *daemon, const char *name);

/* Lets the daemon allocate only this much more than it has. Its mapped files do not count. Under a
 * sanitizer, which needs far more and dies without it, this does nothing. */
void cap_memory(const struct daemon *daemon, size_t bytes);

/* Whether to add tests that move a great many bytes on one thread. TSan is slow on them and has
 * nothing to find, so there this says that they are skipped. */
bool bulk_tests_are_wanted(void);

/* Runs nidusd, which must exit with this status and print `words`. */
void expect_exit(const char *const *flags, int status, const char *words);

/* Appends a request to `out`, or sends it, without waiting. */
uint32_t queue(struct rpc *rpc, msgpack_sbuffer *out, const char *method, const char *args);
uint32_t post(struct rpc *rpc, const char *method, const char *args);

/* Sends what was queued, and frees it. */
void send_queued(struct rpc *rpc, msgpack_sbuffer *out);

/* Waits for a reply, which must come. */
struct rpc_reply receive(struct rpc *rpc);

/* Each makes a call that must succeed. */
msgpack_object call(struct rpc *rpc, const char *method, const char *args);
void expect(struct rpc *rpc, const char *method, const char *args, const char *result);
uint64_t figure(struct rpc *rpc, const char *method, const char *args, const char *key);

/* The error must have this code, and `words` somewhere in its message. */
void check_error(const struct rpc_reply *reply, const char *code, const char *words);
void expect_error(struct rpc *rpc, const char *method, const char *args, const char *code,
                  const char *words);

/* Asks for `stats` until the figure is in this range. */
void await_figure(struct rpc *rpc, const char *key, uint64_t least, uint64_t most);

/* Packs the arguments of a call up to the value of its last key, which the caller then packs. */
msgpack_packer begin_args(msgpack_sbuffer *out, const char *collection, const char *last_key);

/* Packs a list that holds one value many times. */
void pack_copies(msgpack_packer *packer, size_t count, const char *value);

/* Sends those arguments, frees them, and waits for the reply. */
struct rpc_reply call_packed(struct rpc *rpc, const char *method, msgpack_sbuffer *args);

/* Upserts records with the ids 0 and up. */
void load_texts(struct rpc *rpc, const char *collection, size_t count, size_t text_bytes);
void load_vectors(struct rpc *rpc, const char *collection, size_t count, size_t dim);

#endif
