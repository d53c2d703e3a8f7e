#include "system/client/support.h"

#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

void enter_scratch(void)
{
    ck_assert_int_eq(chdir(scratch_directory()), 0);
}

void write_file(const char *path, const void *data, size_t size)
{
    FILE *file = fopen(path, "wb");
    ck_assert_ptr_nonnull(file);
    ck_assert_uint_eq(fwrite(data, 1, size, file), size);
    ck_assert_int_eq(fclose(file), 0);
}

const char *call_json(nidus_client *client, const char *method, const char *args)
{
    const char *json;
    assert_ok(client, nidus_client_call_json(client, method, args, NULL));
    assert_ok(client, nidus_client_result_json(client, &json));
    return json;
}

static void read_output(const char *path, char text[OUTPUT_BYTES])
{
    FILE *file = fopen(path, "rb");
    ck_assert_ptr_nonnull(file);
    text[fread(text, 1, OUTPUT_BYTES - 1, file)] = '\0';
    ck_assert_int_eq(fclose(file), 0);
}

const struct output *shell(int expected_status, const char *command)
{
    static struct output output;
    char *script;
    ck_assert_int_gt(asprintf(&script,
                              "PATH='%s/bin':$PATH; unset NIDUS_SOCKET NIDUS_TOKEN\n"
                              "(%s) </dev/null >shell.out 2>shell.err",
                              BUILD_DIRECTORY, command),
                     0);
    const int status = system(script);
    free(script);
    read_output("shell.out", output.out);
    read_output("shell.err", output.err);
    ck_assert_msg(WIFEXITED(status) && WEXITSTATUS(status) == expected_status,
                  "%.500s\nexited with %d, not %d:\n%.1000s%.2000s", command, WEXITSTATUS(status),
                  expected_status, output.out, output.err);
    return &output;
}
