/* nidus-http: serves the methods of nidusd over HTTP and TLS. */
#include "client/http/openapi.h"
#include "client/http/server.h"
#include "client/src/clock.h"
#include "proto/service/logger.h"
#include "proto/service/manager.h"

#include <malloc.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/random.h>
#include <sys/resource.h>
#include <sysexits.h>

enum { BODIES_AT_ONCE = 4, REPLIES_BYTES = 512 << 20, MAPPED_FROM_BYTES = 1 << 20 };

/* A connection needs a descriptor of its own, and one for each daemon that it has called. */
static void raise_descriptor_limit(const struct flags *flags)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_NOFILE, &limit) != 0)
        return;
    limit.rlim_cur = limit.rlim_max;
    (void)setrlimit(RLIMIT_NOFILE, &limit);
    const rlim_t wanted = (flags->max_connections + POOL_MOST_IDLE) * (2 + flags->readers.count);
    if (limit.rlim_max < wanted)
        logger_write(LOGGER_WARNING,
                     "%u connections can take %ju descriptors, and the limit is %ju",
                     flags->max_connections, (uintmax_t)wanted, (uintmax_t)limit.rlim_max);
}

/* Left to itself malloc makes eight heaps for each core, and each keeps the most that it has held.
 * With even two, the sum goes on rising as connections come to favour one or the other. */
static void tune_malloc(void)
{
#ifdef __GLIBC__
    mallopt(M_MMAP_THRESHOLD, MAPPED_FROM_BYTES);
    mallopt(M_TRIM_THRESHOLD, MAPPED_FROM_BYTES);
    mallopt(M_ARENA_MAX, 1);
#endif
}

static int serve(const struct flags *flags, struct listeners *listeners, const struct tls *tls)
{
    struct gateway gateway = {.flags = flags};
    const int refusal = exposure_judge(flags, listeners, &gateway.exposure);
    if (refusal != 0)
        return refusal;
    raise_descriptor_limit(flags);
    quota_init(&gateway.bodies, BODIES_AT_ONCE * flags->max_body);
    quota_init(&gateway.replies, REPLIES_BYTES);
    pool_init(&gateway.pool, flags);

    bool served = token_prepare() && openapi_write(&gateway.openapi) &&
                  getrandom(&gateway.id_prefix, sizeof gateway.id_prefix, 0) > 0;
    if (!served)
        logger_write(LOGGER_ERROR, "cannot start for lack of memory or of random numbers");
    served = served && listeners_open(listeners) && server_run(&gateway, listeners, tls);
    pool_expire(&gateway.pool, NEVER);
    sink_free(&gateway.openapi);
    return served ? EXIT_SUCCESS : EXIT_FAILURE;
}

static int prepare_and_serve(const struct flags *flags)
{
    const int inherited = manager_take_sockets();
    if (inherited < 0) {
        logger_write(LOGGER_ERROR, "cannot take the inherited sockets: %s", strerror(-inherited));
        return EXIT_FAILURE;
    }
    struct listeners listeners = {0};
    if (inherited > 0 ? !listeners_inherit(&listeners, (size_t)inherited)
                      : !listeners_resolve(&listeners, &flags->listen))
        return EX_USAGE;

    struct tls tls = {0};
    int status = EX_CONFIG;
    if (flags->tls_cert == NULL || tls_load(&tls, flags->tls_cert, flags->tls_key))
        status = serve(flags, &listeners, &tls);
    tls_free(&tls);
    listeners_close(&listeners);
    return status;
}

int main(int argc, char **argv)
{
    if (!logger_fill_standard_descriptors())
        return EXIT_FAILURE;
    struct flags flags;
    if (!flags_parse(argc, argv, &flags))
        return EX_USAGE;
    if (flags.action != ACTION_SERVE) {
        printf("%s", flags.action == ACTION_HELP ? flags_help : "nidus-http " NIDUS_VERSION "\n");
        return EXIT_SUCCESS;
    }
    logger_configure(flags.log_level, flags.log_json);
    (void)signal(SIGPIPE, SIG_IGN);
    tune_malloc();
    return prepare_and_serve(&flags);
}
