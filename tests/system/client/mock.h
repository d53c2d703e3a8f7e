/* A server that follows a test's script, on its own thread, to do what a daemon never would. */
#ifndef NIDUS_TESTS_CLIENT_MOCK_H
#define NIDUS_TESTS_CLIENT_MOCK_H

#include "proto/json_sink.h"

#include <pthread.h>

struct mock {
    int listener;
    int fd;              /* the connection that was accepted last */
    struct sink request; /* the one that was read last */
    void (*script)(struct mock *mock);
    pthread_t thread;
};

/* Listens at `path`. Without a script the test itself makes the calls below. */
void mock_start(struct mock *mock, const char *path, void (*script)(struct mock *mock));

/* Waits for the script to end, and checks that no further connection was attempted. */
void mock_finish(struct mock *mock);

/* Hangs up, and waits for the next connection. */
void mock_accept(struct mock *mock);
void mock_hang_up(struct mock *mock);

/* Reads a request, which must be for this method, and returns its msgid. */
uint32_t mock_expect(struct mock *mock, const char *method);

void mock_send(struct mock *mock, const void *bytes, size_t size);

/* Sends a reply whose error and result are given in JSON. */
void mock_reply(struct mock *mock, uint32_t msgid, const char *error, const char *result);

#endif
