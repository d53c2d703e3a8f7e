#include "system/daemon/talk.h"

#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/resource.h>

enum { TEXT_BUFFERS = 8, TEXT_BYTES = 4096, MOST_PATHS = 64, RETRY_MILLISECONDS = 2 };

const char *text_of(const char *format, ...)
{
    static char buffers[TEXT_BUFFERS][TEXT_BYTES];
    static size_t used;
    char *text = buffers[used++ % TEXT_BUFFERS];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(text, TEXT_BYTES, format, arguments);
    va_end(arguments);
    return text;
}

const char *path_in(const char *directory, const char *name)
{
    static char paths[MOST_PATHS][DAEMON_PATH_BYTES];
    static size_t used;
    ck_assert_uint_lt(used, MOST_PATHS);
    char path[DAEMON_PATH_BYTES];
    (void)snprintf(path, sizeof path, "%s/%s", directory, name);
    return memcpy(paths[used++], path, sizeof path);
}

struct served start_with(const char *const *flags)
{
    struct served served = {.daemon = daemon_start(flags)};
    served.rpc = rpc_open(served.daemon.socket);
    return served;
}

struct served start_in_memory(void)
{
    return start_with(FLAGS("--memory", "--socket", path_in(scratch_directory(), "socket")));
}

struct served start_writer(const char *dir)
{
    return start_with(FLAGS("--dir", dir));
}

struct served start_reader(const char *dir)
{
    return start_with(
        FLAGS("--dir", dir, "--read-only", "--socket", path_in(scratch_directory(), "socket")));
}

void stop(struct served *served)
{
    rpc_close(&served->rpc);
    daemon_stop(&served->daemon);
}

void stop_by_killing(struct served *served)
{
    daemon_kill(&served->daemon);
    rpc_close(&served->rpc);
}

void close_all(struct rpc *clients, size_t count)
{
    for (size_t i = 0; i < count; i++)
        rpc_close(&clients[i]);
}

void raise_descriptor_limit(void)
{
    struct rlimit limit;
    ck_assert_int_eq(getrlimit(RLIMIT_NOFILE, &limit), 0);
    limit.rlim_cur = limit.rlim_max;
    ck_assert_int_eq(setrlimit(RLIMIT_NOFILE, &limit), 0);
}

uint64_t memory_figure(const struct daemon *daemon, const char *name)
{
    char status[OUTPUT_BYTES] = "";
    FILE *file = fopen(text_of("/proc/%d/status", daemon->pid), "r");
    ck_assert(file != NULL && fread(status, 1, sizeof status - 1, file) > 0 && fclose(file) == 0);
    const char *line = strstr(status, text_of("\n%s:", name));
    ck_assert_ptr_nonnull(line);
    return strtoull(strchr(line, ':') + 1, NULL, 10) << 10;
}

void cap_memory(const struct daemon *daemon, size_t bytes)
{
    const uint64_t cap = memory_figure(daemon, "VmData") + bytes;
    if (CAN_CAP_MEMORY)
        ck_assert_int_eq(prlimit(daemon->pid, RLIMIT_DATA, &(struct rlimit){cap, cap}, NULL), 0);
}

bool bulk_tests_are_wanted(void)
{
#ifdef __SANITIZE_THREAD__
    puts("skipped the daemon's tests of very large messages under TSan");
    return false;
#else
    return true;
#endif
}

void expect_exit(const char *const *flags, int status, const char *words)
{
    char output[OUTPUT_BYTES];
    const int actual = daemon_run(flags, output, sizeof output);
    ck_assert_msg(actual == status && strstr(output, words) != NULL,
                  "expected status %d and \"%s\", got %d and \"%.1000s\"", status, words, actual,
                  output);
}

uint32_t queue(struct rpc *rpc, msgpack_sbuffer *out, const char *method, const char *args)
{
    msgpack_sbuffer packed = {0};
    notation_pack(&packed, args);
    const uint32_t msgid = rpc_pack(rpc, out, method, packed.data, packed.size);
    msgpack_sbuffer_destroy(&packed);
    return msgid;
}

void send_queued(struct rpc *rpc, msgpack_sbuffer *out)
{
    ck_assert(rpc_write(rpc, out->data, out->size));
    msgpack_sbuffer_destroy(out);
    *out = (msgpack_sbuffer){0};
}

uint32_t post(struct rpc *rpc, const char *method, const char *args)
{
    msgpack_sbuffer request = {0};
    const uint32_t msgid = queue(rpc, &request, method, args);
    send_queued(rpc, &request);
    return msgid;
}

struct rpc_reply receive(struct rpc *rpc)
{
    struct rpc_reply reply = {0};
    ck_assert_msg(rpc_receive(rpc, &reply), "the daemon closed the connection");
    return reply;
}

static struct rpc_reply ask(struct rpc *rpc, const char *method, const char *args)
{
    const uint32_t msgid = post(rpc, method, args);
    const struct rpc_reply reply = receive(rpc);
    ck_assert_uint_eq(reply.msgid, msgid);
    return reply;
}

msgpack_object call(struct rpc *rpc, const char *method, const char *args)
{
    const struct rpc_reply reply = ask(rpc, method, args);
    ck_assert_msg(reply.error[0] == '\0', "%s %.200s: %s", method, args, reply.error);
    return reply.result;
}

void expect(struct rpc *rpc, const char *method, const char *args, const char *result)
{
    const msgpack_object value = call(rpc, method, args);
    notation_check(&value, result);
}

uint64_t figure(struct rpc *rpc, const char *method, const char *args, const char *key)
{
    const msgpack_object result = call(rpc, method, args);
    const msgpack_object *value = rpc_find(&result, key);
    ck_assert_msg(value != NULL && value->type == MSGPACK_OBJECT_POSITIVE_INTEGER, "%s gave no %s",
                  method, key);
    return value->via.u64;
}

void check_error(const struct rpc_reply *reply, const char *code, const char *words)
{
    const char *start = text_of("%s: ", code);
    ck_assert_msg(strncmp(reply->error, start, strlen(start)) == 0 &&
                      strstr(reply->error, words) != NULL,
                  "expected %s with \"%s\", got \"%s\"", code, words, reply->error);
}

void expect_error(struct rpc *rpc, const char *method, const char *args, const char *code,
                  const char *words)
{
    const struct rpc_reply reply = ask(rpc, method, args);
    check_error(&reply, code, words);
}

void await_figure(struct rpc *rpc, const char *key, uint64_t least, uint64_t most)
{
    for (uint64_t value; (value = figure(rpc, "stats", "", key)) < least || value > most;)
        poll(NULL, 0, RETRY_MILLISECONDS);
}

msgpack_packer begin_args(msgpack_sbuffer *out, const char *collection, const char *last_key)
{
    msgpack_packer packer = {out, msgpack_sbuffer_write};
    msgpack_pack_map(&packer, collection != NULL ? 2 : 1);
    if (collection != NULL)
        notation_pack(out, text_of("collection %s", collection));
    notation_pack(out, last_key);
    return packer;
}

void pack_copies(msgpack_packer *packer, size_t count, const char *value)
{
    msgpack_sbuffer one = {0};
    notation_pack(&one, value);
    msgpack_pack_array(packer, count);
    for (size_t i = 0; i < count; i++)
        msgpack_sbuffer_write(packer->data, one.data, one.size);
    msgpack_sbuffer_destroy(&one);
}

struct rpc_reply call_packed(struct rpc *rpc, const char *method, msgpack_sbuffer *args)
{
    const struct rpc_reply reply = rpc_call(rpc, method, args->data, args->size);
    msgpack_sbuffer_destroy(args);
    *args = (msgpack_sbuffer){0};
    return reply;
}

static void begin_record(msgpack_packer *packer, size_t id, const char *field)
{
    msgpack_pack_map(packer, 2);
    msgpack_pack_str_with_body(packer, "id", strlen("id"));
    msgpack_pack_uint64(packer, id);
    msgpack_pack_str_with_body(packer, field, strlen(field));
}

static void upsert_packed(struct rpc *rpc, msgpack_sbuffer *args)
{
    const struct rpc_reply reply = call_packed(rpc, "upsert", args);
    ck_assert_str_eq(reply.error, "");
}

void load_texts(struct rpc *rpc, const char *collection, size_t count, size_t text_bytes)
{
    char *text = memset(malloc(text_bytes), 'x', text_bytes);
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, collection, "records");
    msgpack_pack_array(&packer, count);
    for (size_t id = 0; id < count; id++) {
        begin_record(&packer, id, "text");
        msgpack_pack_str_with_body(&packer, text, text_bytes);
    }
    free(text);
    upsert_packed(rpc, &args);
}

void load_vectors(struct rpc *rpc, const char *collection, size_t count, size_t dim)
{
    struct rng rng = rng_new(0);
    msgpack_sbuffer args = {0};
    msgpack_packer packer = begin_args(&args, collection, "records");
    msgpack_pack_array(&packer, count);
    for (size_t id = 0; id < count; id++) {
        begin_record(&packer, id, "vector");
        msgpack_pack_array(&packer, dim);
        for (size_t i = 0; i < dim; i++)
            msgpack_pack_float(&packer, (float)rng_uniform(&rng));
    }
    upsert_packed(rpc, &args);
}
