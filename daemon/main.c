/* nidusd: serves a store over a Unix socket, or looks after its directory and exits. */
#include "daemon/flags.h"
#include "daemon/heap.h"
#include "daemon/logger.h"
#include "daemon/server.h"
#include "proto/service/manager.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

static int exit_status_for(const nidus_error *err)
{
    if (err->code == NIDUS_LOCKED)
        return EX_TEMPFAIL;
    return err->code == NIDUS_CORRUPT ? EX_DATAERR : EXIT_FAILURE;
}

static int report(const char *attempt, const nidus_options *options, const nidus_error *err)
{
    logger_write(NIDUS_LOG_ERROR, "cannot %s %s: %s: %s", attempt,
                 options->memory ? "the store" : options->dir, nidus_code_name(err->code),
                 err->message);
    return exit_status_for(err);
}

static bool listen_and_serve(uv_loop_t *loop, nidus_store *store, const struct flags *flags,
                             struct rules **rules)
{
    const nidus_options *options = &flags->engine;
    const char *home = options->read_only ? NULL : options->dir;
    struct endpoint endpoint;
    if (flags->inherited > 0 ? !endpoint_inherit(&endpoint, flags->inherited, home)
                             : !endpoint_open(&endpoint, flags->socket, home, flags->socket_mode))
        return false;

    logger_write(NIDUS_LOG_INFO, "nidusd %s is a %s of %s, listening on %s%s", nidus_version(),
                 options->read_only ? "reader" : "writer",
                 options->memory ? "a store in memory" : options->dir,
                 endpoint.is_inherited ? "the inherited socket " : "", endpoint.socket.path);
    if (options->read_only && access(options->dir, F_OK) != 0)
        logger_write(NIDUS_LOG_WARNING, "%s does not exist yet, so the store is empty",
                     options->dir);
    const bool served = server_run(loop, store, flags, rules, &endpoint);
    endpoint_close(&endpoint);
    return served;
}

static void log_from_engine(void *context, int level, const char *message)
{
    (void)context;
    logger_write(level, "%s", message);
}

static int open_and_serve(uv_loop_t *loop, struct flags *flags, struct rules **rules)
{
    flags->engine.log = log_from_engine;

    /* The store's lock is taken first and released last: it is our right to the socket's name. */
    nidus_store *store = NULL;
    nidus_error err;
    if (nidus_open(&flags->engine, &store, &err) != NIDUS_OK)
        return report("open", &flags->engine, &err);
    const bool served = listen_and_serve(loop, store, flags, rules);
    if (nidus_close(store, &err) != NIDUS_OK)
        return report("close", &flags->engine, &err);
    return served ? EXIT_SUCCESS : EXIT_FAILURE;
}

static void limit_memory(uint64_t bytes)
{
    enum { STACKS_AND_LIBRARIES = 1 << 20 };
    nidus_memory_limit(bytes);
    (void)nidus_memory_take(STACKS_AND_LIBRARIES, true);
}

/* The loop outlives the store's threads. libuv closes its descriptors where TSan cannot see it, so
 * a thread that was then given one of their numbers would be reported as racing with the loop. */
static int serve(struct flags *flags)
{
    lifecycle_hold_signals();
    struct rules *rules = flags->access != NULL ? rules_load(flags->access) : NULL;
    if (flags->access != NULL && rules == NULL)
        return EX_CONFIG;
    heap_tune(flags->max_memory > 0);
    if (flags->max_memory > 0)
        limit_memory(flags->max_memory);

    uv_loop_t loop;
    int status = EXIT_FAILURE;
    const int rc = uv_loop_init(&loop);
    if (rc == 0) {
        status = open_and_serve(&loop, flags, &rules);
        uv_loop_close(&loop);
    } else {
        logger_write(NIDUS_LOG_ERROR, "cannot make an event loop: %s", uv_strerror(rc));
    }
    rules_free(rules);
    return status;
}

/* Findings are what was asked for, so they go to standard output whatever the log level. */
static void print_finding(void *context, int level, const char *message)
{
    const struct flags *flags = context;
    if (level < NIDUS_LOG_DEBUG || flags->log_level == NIDUS_LOG_DEBUG)
        puts(message);
}

static int look_after(struct flags *flags)
{
    nidus_options *options = &flags->engine;
    options->log = print_finding;
    options->log_context = flags;
    (void)setvbuf(stdout, NULL, _IOLBF, 0);

    nidus_error err;
    bool lost = false;
    if (flags->action == ACTION_VERIFY && nidus_verify(options, &err) != NIDUS_OK)
        return report("verify", options, &err);
    if (flags->action == ACTION_BACKUP && nidus_backup(options, flags->backup, &err) != NIDUS_OK)
        return report("back up", options, &err);
    if (flags->action == ACTION_REPAIR && nidus_repair(options, &lost, &err) != NIDUS_OK)
        return report("repair", options, &err);
    if (lost)
        logger_write(NIDUS_LOG_ERROR, "%s is repaired, but some of its data was lost",
                     options->dir);
    return lost ? EX_DATAERR : EXIT_SUCCESS;
}

int main(int argc, char **argv)
{
    if (!logger_fill_standard_descriptors())
        return EXIT_FAILURE;
    const int inherited = manager_take_sockets();
    if (inherited < 0) {
        logger_write(NIDUS_LOG_ERROR, "cannot take the inherited sockets: %s",
                     strerror(-inherited));
        return EXIT_FAILURE;
    }
    struct flags flags;
    if (!flags_parse(argc, argv, (size_t)inherited, &flags))
        return EX_USAGE;
    logger_configure(flags.log_level, flags.log_json);

    /* A closed log or a limit on file size should fail one call, not end the process. */
    (void)signal(SIGPIPE, SIG_IGN);
    (void)signal(SIGXFSZ, SIG_IGN);

    switch (flags.action) {
    case ACTION_HELP:
        printf("%s", flags_help);
        return EXIT_SUCCESS;
    case ACTION_VERSION:
        printf("nidusd %s\n", nidus_version());
        return EXIT_SUCCESS;
    case ACTION_SERVE:
        return serve(&flags);
    default:
        return look_after(&flags);
    }
}
