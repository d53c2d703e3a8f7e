/* The map of arguments for a call, built a pair at a time. */
#ifndef NIDUS_CLI_ARGUMENTS_H
#define NIDUS_CLI_ARGUMENTS_H

#include "client/cli/cli.h"

struct arguments {
    struct sink packed;
    uint16_t count;
    enum status status; /* of the first value that could not be added; it has been reported */
};

/* Starts with `collection`, unless that is NULL. */
struct arguments arguments_about(const char *collection);

/* Packs a key, and gives the sink for its value. */
struct sink *arguments_add(struct arguments *args, const char *key);

/* A key and its value, already packed. */
void arguments_add_pair(struct arguments *args, const void *pair, size_t size);

/* Each takes what the user typed, and adds nothing for NULL. */
void arguments_add_text(struct arguments *args, const char *key, const char *text);
void arguments_add_number(struct arguments *args, const struct cli *cli, const char *key,
                          const char *option, const char *text);
void arguments_add_filter(struct arguments *args, const char *json);
void arguments_add_include(struct arguments *args, const char *names); /* with commas between */

/* An id is its text, or {"$bin": base64}. */
void arguments_add_ids(struct arguments *args, const char *const *ids, size_t count);

/* Each sends them and frees them. The first connects if need be, waits, and reports a failure. The
 * second needs a connection and sound arguments, and only gives the library's code. */
enum status arguments_call(struct cli *cli, const char *method, struct arguments *args);
int arguments_try(struct cli *cli, const char *method, struct arguments *args, uint64_t *ticket);

#endif
