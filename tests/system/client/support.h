/* What the tests of the client library and of the `nidus` command share. */
#ifndef NIDUS_TESTS_CLIENT_SUPPORT_H
#define NIDUS_TESTS_CLIENT_SUPPORT_H

#include "support/daemon.h"
#include "support/test.h"

#include <nidus/client.h>
#include <string.h>

#define assert_code(client, call, expected)                                                        \
    do {                                                                                           \
        const int code_ = (call);                                                                  \
        ck_assert_msg(code_ == (expected), "%s gave %s; last error: %s", #call,                    \
                      nidus_client_code_name(code_), nidus_client_error(client));                  \
    } while (0)

#define assert_ok(client, call) assert_code(client, call, NIDUS_CLIENT_OK)

#define assert_contains(text, part)                                                                \
    ck_assert_msg(strstr((text), (part)) != NULL, "\"%s\" is not in: %.2000s", (part), (text))

#define COUNT(array) (int)(sizeof(array) / sizeof *(array))

/* A list of strings for a typed call. */
#define STRINGS(...) ((const char *const[]){__VA_ARGS__})

/* Makes a new scratch directory the current one, so that tests can use short relative paths. */
void enter_scratch(void);

void write_file(const char *path, const void *data, size_t size);

/* Calls a method that must succeed, and returns its result. */
const char *call_json(nidus_client *client, const char *method, const char *args);

enum { OUTPUT_BYTES = 1 << 16 };

struct output {
    char out[OUTPUT_BYTES];
    char err[OUTPUT_BYTES];
};

/* Runs a shell command, with the built programs on its PATH, and checks its exit status. What it
 * printed lasts until the next one is run. */
const struct output *shell(int expected_status, const char *command);

#endif
