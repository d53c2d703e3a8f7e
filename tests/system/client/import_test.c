/* nidus import. */
#include "proto/json_sink.h"
#include "system/client/support.h"

#include <stdio.h>

#define IMPORT "nidus --dir store import c "
#define BYTES(literal) (literal), sizeof(literal) - 1

/* The matrix [[1, -2], [3, 4]] as little-endian float32. */
#define ROW_0 "\0\0\x80\x3f\0\0\0\xc0"
#define ROW_1 "\0\0\x40\x40\0\0\x80\x40"
#define LENGTH_2 "\2\0\0\0"
#define HEADER(type, order, shape)                                                                 \
    "{'descr': '" type "', 'fortran_order': " order ", 'shape': " shape ", }\n"

enum { BAD_INPUT = 3, NO_DAEMON = 5 };

struct file {
    const char *name;
    const char *npy_header;
    const char *data;
    size_t size;
    const char *message; /* if it is refused */
    uint64_t stored;
};

static struct daemon writer;
static nidus_client *client;

static void start(void)
{
    enter_scratch();
    writer = daemon_start(FLAGS("--dir", "store"));
    client = nidus_client_open("store");
}

static void finish(void)
{
    nidus_client_close(client);
    daemon_stop(&writer);
}

static void save(const struct file *file)
{
    struct sink bytes = {0};
    if (file->npy_header != NULL) {
        sink_append(&bytes, BYTES("\x93NUMPY\1\0"));
        sink_append(&bytes, (uint8_t[]){(uint8_t)strlen(file->npy_header), 0}, 2);
        sink_text(&bytes, file->npy_header);
    }
    sink_append(&bytes, file->data, file->size);
    write_file(file->name, bytes.data, bytes.size);
    sink_free(&bytes);
}

static const struct output *import(const struct file *file, int status)
{
    char command[DAEMON_PATH_BYTES];
    save(file);
    (void)snprintf(command, sizeof command, IMPORT "%s", file->name);
    return shell(status, command);
}

static uint64_t stored(void)
{
    (void)nidus_client_call_json(client, "count", "{\"collection\": \"c\"}", NULL);
    return nidus_client_result_integer(client, "count");
}

static const struct file alike[] = {
    {"a.fvecs", .data = BYTES(LENGTH_2 ROW_0 LENGTH_2 ROW_1)},
    {"a.jsonl", .data = BYTES("{\"id\":0,\"vector\":[1,-2]}\n{\"id\":1,\"vector\":[3.0,4e0]}\n")},
    {"a.txt", .data = BYTES("\xef\xbb\xbf{\"id\":0,\"vector\":[1,-2]}\r\n\r\n \t\n"
                            "{\"vector\":[3,4],\"text\":null,\"id\":1}")},
    {"a.npy", HEADER("<f4", "False", "(2, 2)"), .data = BYTES(ROW_0 ROW_1)},
    {"no-extension", HEADER("|i1", "False", "(2L, 2L)"), .data = BYTES("\1\xfe\3\4")},
    {"a.npy", HEADER(">f2", "False", "(2,2)"), .data = BYTES("\x3c\0\xc0\0\x42\0\x44\0")},
    {"a.npy", HEADER(">f8", "False", "(2, 2)"),
     .data =
         BYTES("\x3f\xf0\0\0\0\0\0\0\xc0\0\0\0\0\0\0\0\x40\x08\0\0\0\0\0\0\x40\x10\0\0\0\0\0\0")},
};

START_TEST(every_format_gives_the_same_records)
{
    start();
    ck_assert_str_eq(import(&alike[_i], 0)->out, "2 added, 0 replaced\n");
    const char *json = call_json(client, "get", "{\"collection\": \"c\", \"ids\": [0, 1]}");
    assert_contains(json, "[{\"id\":0,\"vector\":[1.0,-2.0]},{\"id\":1,\"vector\":[3.0,4.0]}]");
    finish();
}
END_TEST

static const struct file broken[] = {
    {"a.jsonl", NULL, BYTES("{\"id\":1}\n\n{\"id\":2,\"te"), "a.jsonl:3: bad JSON", 1},
    {"a.jsonl", NULL, BYTES("{\"id\":1}{\"id\":2}\n"), "a.jsonl:1: bad JSON", 0},
    {"a.jsonl", NULL, BYTES("[1]\n"), "a.jsonl:1: not a JSON object", 0},
    {"a.jsonl", NULL, BYTES("{\"vector\":[1]}\n\n{\"vector\":[1,2]}\n"), "a.jsonl:3: vector", 0},
    {"a.txt", NULL, BYTES("Some prose, but\nno records.\n"), "a.txt is in no format", 0},
    {"a.fvecs", NULL, BYTES(LENGTH_2 ROW_0 LENGTH_2 "\0"), "row 1: the file is cut short", 1},
    {"a.fvecs", NULL, BYTES(LENGTH_2 ROW_0 "\2"), "row 1: the file is cut short", 1},
    {"a.fvecs", NULL, BYTES(LENGTH_2 ROW_0 "\1\0\0\0" ROW_1), "row 1: it has 1 components", 1},
    {"a.fvecs", NULL, BYTES("\0\0\0\2" ROW_0), "is this an .fvecs file?", 0},
    {"a.fvecs", NULL, BYTES(LENGTH_2 ROW_0 LENGTH_2 "\0\0\0\0\0\0\xc0\x7f"), "row 1: vector", 0},
    {"a.npy", NULL, BYTES("\x93NUMPY\1\0\x40\0{"), "cut short inside its header", 0},
    {"a.npy", HEADER("<f4", "False", "(3, 2)"), BYTES(ROW_0 ROW_1), "row 2: the file is cut", 2},
    {"a.npy", HEADER("<f4", "False", "(1, 2)"), BYTES(ROW_0 ROW_1), "more bytes follow", 1},
    {"a.npy", HEADER("<f4", "True", "(1, 4)"), BYTES(ROW_0), "row 0: the file is cut", 0},
    {"a.npy", HEADER("<i4", "False", "(2, 2)"), BYTES(ROW_0 ROW_1), "type '<i4'", 0},
    {"a.npy", HEADER("<f4", "False", "(1, 2, 2)"), BYTES(ROW_0 ROW_1), "shape (1, 2, 2)", 0},
};

START_TEST(a_broken_file_gets_its_place_its_cause_and_what_was_stored)
{
    start();
    const struct output *output = import(&broken[_i], BAD_INPUT);
    assert_contains(output->err, broken[_i].message);
    assert_contains(output->err, broken[_i].stored > 0 ? "is stored (" : "nothing was stored");
    ck_assert_uint_eq(stored(), broken[_i].stored);
    finish();
}
END_TEST

START_TEST(rows_are_numbered_across_files_and_never_replace_by_accident)
{
    start();
    save(&alike[0]);
    ck_assert_str_eq(shell(0, IMPORT "a.fvecs a.fvecs")->out, "4 added, 0 replaced\n");
    assert_contains(shell(2, IMPORT "a.fvecs")->err, "give --first-id");
    ck_assert_str_eq(shell(0, "cat a.fvecs | " IMPORT "--format fvecs --first-id 3 --json")->out,
                     "{\"added\":1,\"replaced\":1}\n");
    assert_contains(shell(BAD_INPUT, IMPORT "a.fvecs --first-id 18446744073709551615")->err,
                    "row 1: its id would pass");
    assert_contains(shell(1, IMPORT "a.fvecs --first-id 0 --metric dot")->err, "conflict");
    finish();
}
END_TEST

START_TEST(a_matrix_of_bits_is_not_taken_for_packed_bytes)
{
    start();
    save(
        &(struct file){"a.npy", HEADER("|u1", "False", "(8,)"), .data = BYTES("\1\0\0\1\1\0\0\0")});
    shell(0, IMPORT "a.npy --metric hamming");
    assert_contains(shell(0, "nidus --dir store --json search c --vector a.npy")->out, "\"id\":0");
    const char *json = call_json(client, "scan", "{\"collection\": \"c\"}");
    assert_contains(json, "\"vector\":[1,0,0,1,1,0,0,0]");
    finish();
}
END_TEST

START_TEST(a_refused_batch_is_told_apart_from_those_around_it)
{
    start();
    const struct output *output =
        shell(BAD_INPUT,
              "seq 40000 | sed 's/^20000$/-1/; s/.*/{\"id\": &}/' >a.jsonl; " IMPORT "a.jsonl");
    assert_contains(output->err, "a.jsonl:20000: id");
    assert_contains(output->err, "a.jsonl: lines 16385 to 32768: not stored");
    assert_contains(output->err, "a.jsonl: lines 32769 to 40000: stored");
    assert_contains(output->err, "23616 added");
    ck_assert_uint_eq(stored(), 23616);

    ck_assert_str_eq(shell(0, "sed s/-1/0/ a.jsonl | " IMPORT)->out,
                     "16384 added, 23616 replaced\n");
    finish();
}
END_TEST

START_TEST(a_daemon_that_stops_midway_leaves_an_exact_account)
{
    start();
    save(&(struct file){"a.jsonl", .data = BYTES("{\"id\":1}\n")});
    save(&(struct file){"b.jsonl", .data = BYTES("{\"id\":2}\n")});
    /* A file's batch is sent when the next file gives a record, so b's waits for the daemon's end.
     */
    char command[DAEMON_PATH_BYTES];
    (void)snprintf(command, sizeof command,
                   "{ until nidus --dir store call collections | grep -q name; do sleep 0.01; done;"
                   "  kill %d; until grep -q zombie /proc/%d/status; do sleep 0.01; done;"
                   "  echo {}; } | " IMPORT "a.jsonl b.jsonl -",
                   writer.pid, writer.pid);
    const char *said = shell(NO_DAEMON, command)->err;
    ck_assert_ptr_null(strstr(said, "a.jsonl"));
    assert_contains(said, "b.jsonl: line 1: not stored\nnidus: import stopped; what came before "
                          "these is stored (1 added");
    nidus_client_close(client);
    daemon_wait(&writer);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, a_daemon_that_stops_midway_leaves_an_exact_account);
    tcase_add_loop_test(tests, every_format_gives_the_same_records, 0, COUNT(alike));
    tcase_add_loop_test(tests, a_broken_file_gets_its_place_its_cause_and_what_was_stored, 0,
                        COUNT(broken));
    tcase_add_test(tests, rows_are_numbered_across_files_and_never_replace_by_accident);
    tcase_add_test(tests, a_matrix_of_bits_is_not_taken_for_packed_bytes);
    tcase_add_test(tests, a_refused_batch_is_told_apart_from_those_around_it);
}
