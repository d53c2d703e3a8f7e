#include "driver.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>
#include <yajl/yajl_parse.h>

static bool transfer(int fd, uint8_t *bytes, size_t size, bool out)
{
    for (size_t done = 0; done < size;) {
        const ssize_t moved =
            out ? write(fd, bytes + done, size - done) : read(fd, bytes + done, size - done);
        if (moved <= 0)
            return false;
        done += (size_t)moved;
    }
    return true;
}

const char *bare_round_trips(size_t request_size, size_t reply_size, size_t pause, size_t count,
                             struct interval *times)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM, 0, ends) != 0)
        return "cannot make a socket";
    uint8_t *bytes = calloc(1, request_size + reply_size);
    const pid_t child = bytes != NULL ? fork() : -1;
    if (child == 0) {
        close(ends[0]);
        while (transfer(ends[1], bytes, request_size, false))
            transfer(ends[1], bytes, reply_size, true);
        _exit(0);
    }
    close(ends[1]);

    bool ok = child > 0;
    for (size_t i = 0; ok && i < count; i++) {
        pause_for(pause);
        times[i].start = seconds_now();
        ok = transfer(ends[0], bytes, request_size, true) &&
             transfer(ends[0], bytes, reply_size, false);
        times[i].end = seconds_now();
    }
    close(ends[0]);
    if (child > 0)
        waitpid(child, NULL, 0);
    free(bytes);
    return ok ? NULL : "a round trip failed";
}

const char *bare_appends(const char *path, const uint8_t *bytes, size_t piece, size_t count,
                         struct interval *times)
{
    const int fd = open(path, O_WRONLY | O_CREAT | O_EXCL | O_APPEND | O_CLOEXEC, 0600);
    if (fd < 0)
        return "cannot create the file";
    bool ok = true;
    for (size_t i = 0; ok && i < count; i++) {
        times[i].start = seconds_now();
        ok = transfer(fd, (uint8_t *)bytes + i * piece, piece, true) && fdatasync(fd) == 0;
        times[i].end = seconds_now();
    }
    close(fd);
    return ok ? NULL : "an append failed";
}

/* One load from each cache line brings all of it in, and leaves no arithmetic to wait for. */
enum { LINE_WORDS = 8, AHEAD_WORDS = 512 };

struct reading {
    const uint64_t *words;
    size_t share;
    size_t count;
    atomic_size_t seats;
    atomic_size_t begun; /* passes */
    atomic_size_t ended; /* shares */
};

static void read_share(struct reading *reading, size_t seat)
{
    const uint64_t *words = reading->words + seat * reading->share;
    for (size_t i = 0; i < reading->share; i += LINE_WORDS) {
        __builtin_prefetch(words + i + AHEAD_WORDS, 0, 2);
        (void)*(const volatile uint64_t *)(words + i);
    }
    atomic_fetch_add(&reading->ended, 1);
}

static void *help_read(void *argument)
{
    struct reading *reading = argument;
    const size_t seat = atomic_fetch_add(&reading->seats, 1);
    for (size_t pass = 0; pass < reading->count; pass++) {
        while (atomic_load(&reading->begun) <= pass)
            continue;
        read_share(reading, seat);
    }
    return NULL;
}

const char *bare_reads(const uint64_t *words, size_t length, size_t threads, size_t count,
                       struct interval *times)
{
    struct reading reading = {words, length / threads, count, 1, 0, 0};
    pthread_t helpers[MOST_THREADS];
    size_t started = 0;
    while (started + 1 < threads && started < MOST_THREADS &&
           pthread_create(&helpers[started], NULL, help_read, &reading) == 0)
        started++;

    for (size_t pass = 0; pass < count; pass++) {
        times[pass].start = seconds_now();
        atomic_fetch_add(&reading.begun, 1);
        read_share(&reading, 0);
        while (atomic_load(&reading.ended) < (pass + 1) * (started + 1))
            continue;
        times[pass].end = seconds_now();
    }
    for (size_t i = 0; i < started; i++)
        pthread_join(helpers[i], NULL);
    return started + 1 < threads ? "cannot start so many threads" : NULL;
}

const char *bare_parse(const unsigned char *text, size_t size, struct interval *time)
{
    yajl_handle parser = yajl_alloc(NULL, NULL, NULL);
    if (parser == NULL)
        return "out of memory";
    yajl_config(parser, yajl_allow_multiple_values, 1);
    time->start = seconds_now();
    const bool parsed = yajl_parse(parser, text, size) == yajl_status_ok &&
                        yajl_complete_parse(parser) == yajl_status_ok;
    time->end = seconds_now();
    yajl_free(parser);
    return parsed ? NULL : "it is not JSON";
}
