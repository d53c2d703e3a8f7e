/* Every encoding in msgpack-test-suite, sent to a real daemon as an attribute, an id and a filter's
 * operand. Those of one legal value must read alike, and the others be refused. */
#include "proto/json.h"
#include "support/daemon.h"
#include "support/test.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { SUITE_BYTES = 1 << 16, SUITE_ENCODINGS = 233, MOST_ENCODINGS = 16, ENCODING_BYTES = 64 };

struct encoding {
    char hex[3 * ENCODING_BYTES];
    char bytes[ENCODING_BYTES];
    size_t size;
    msgpack_object value; /* as msgpack-c reads it */
};

/* The encodings of one value. */
struct entry {
    struct encoding encodings[MOST_ENCODINGS];
    size_t count;
};

static char suite_path[PATH_MAX];
static msgpack_zone zone;
static struct rpc rpc;

static msgpack_object unpacked(const void *bytes, size_t size)
{
    msgpack_object object;
    ck_assert_int_eq(msgpack_unpack(bytes, size, NULL, &zone, &object), MSGPACK_UNPACK_SUCCESS);
    return object;
}

static struct sink from_json(const char *text, size_t size)
{
    struct sink sink = {0};
    struct json_error err;
    ck_assert_msg(json_read(text, size, JSON_USER, &sink, &err), "%s", err.message);
    return sink;
}

static struct sink read_suite(void)
{
    static char text[SUITE_BYTES];
    FILE *file = fopen(suite_path, "r");
    ck_assert_msg(file != NULL, "cannot open %s", suite_path);
    const size_t size = fread(text, 1, sizeof text, file);
    (void)fclose(file);
    return from_json(text, size);
}

static void read_entry(const msgpack_object *source, struct entry *entry)
{
    const msgpack_object_array list = rpc_find(source, "msgpack")->via.array;
    ck_assert_uint_le(list.size, MOST_ENCODINGS);
    entry->count = list.size;
    for (size_t i = 0; i < list.size; i++) {
        struct encoding *encoding = &entry->encodings[i];
        const msgpack_object_str hex = list.ptr[i].via.str;
        ck_assert_uint_lt(hex.size, sizeof encoding->hex);
        (void)snprintf(encoding->hex, sizeof encoding->hex, "%.*s", (int)hex.size, hex.ptr);
        for (encoding->size = 0; 3 * encoding->size < hex.size; encoding->size++)
            encoding->bytes[encoding->size] =
                (char)strtoul(encoding->hex + 3 * encoding->size, NULL, 16);
        encoding->value = unpacked(encoding->bytes, encoding->size);
    }
}

/* `args` is JSON with single quotes. The encoding takes the place of the string '@'. */
static struct rpc_reply call(const char *method, const char *args, const struct encoding *encoding)
{
    static const char placeholder[] = {(char)0xa1, '@'};
    char json[256];
    const size_t size = (size_t)snprintf(json, sizeof json, "%s", args);
    for (char *quote = json; (quote = strchr(quote, '\'')) != NULL;)
        *quote = '"';

    struct sink pattern = from_json(json, size);
    struct sink filled = {0};
    for (size_t at = 0; at < pattern.size; at++) {
        if (at + 1 < pattern.size && memcmp(pattern.data + at, placeholder, 2) == 0) {
            sink_append(&filled, encoding->bytes, encoding->size);
            at++;
        } else {
            sink_append(&filled, pattern.data + at, 1);
        }
    }
    const struct rpc_reply reply = rpc_call(&rpc, method, filled.data, filled.size);
    sink_free(&pattern);
    sink_free(&filled);
    return reply;
}

static msgpack_object accepted(const char *method, const char *args,
                               const struct encoding *encoding)
{
    const struct rpc_reply reply = call(method, args, encoding);
    ck_assert_msg(reply.error[0] == '\0', "%s with %s: %s", args, encoding->hex, reply.error);
    return reply.result;
}

static void expect_refused(const char *method, const char *args, const struct encoding *encoding)
{
    const struct rpc_reply reply = call(method, args, encoding);
    ck_assert_msg(strncmp(reply.error, "invalid: ", strlen("invalid: ")) == 0,
                  "%s with %s should be invalid: %s", args, encoding->hex, reply.error);
}

static void expect_one_match(const char *args, const struct encoding *encoding)
{
    const msgpack_object result = accepted("count", args, encoding);
    ck_assert_msg(rpc_find(&result, "count")->via.u64 == 1, "%s with %s", args, encoding->hex);
}

static const msgpack_object *get_record(const char *args, const struct encoding *encoding)
{
    const msgpack_object result = accepted("get", args, encoding);
    const msgpack_object *record = rpc_find(&result, "records")->via.array.ptr;
    ck_assert_msg(record->type == MSGPACK_OBJECT_MAP, "%s with %s", args, encoding->hex);
    return record;
}

/* Leaves one record that no value of the suite should match. */
static void reset(const struct encoding *any)
{
    accepted("drop_collection", "{'collection': 'c'}", any);
    accepted("upsert", "{'collection': 'c', 'records': [{'id': 'decoy', 'attrs': {'v': 0.25}}]}",
             any);
}

static void try_as_attribute(const struct entry *entry, const struct encoding *written)
{
    const char *upsert = "{'collection': 'c', 'records': [{'id': 1, 'attrs': {'v': '@'}}]}";
    const char *equal = "{'collection': 'c', 'filter': {'v': '@'}}";
    const char *among = "{'collection': 'c', 'filter': {'v': {'$in': ['other', '@']}}}";
    if (written->value.type == MSGPACK_OBJECT_BIN || written->value.type == MSGPACK_OBJECT_EXT) {
        expect_refused("upsert", upsert, written);
        expect_refused("count", equal, written);
        expect_refused("count", among, written);
        return;
    }

    accepted("upsert", upsert, written);
    const msgpack_object *record = get_record("{'collection': 'c', 'ids': [1]}", written);
    ck_assert_msg(msgpack_object_equal(*rpc_find(rpc_find(record, "attrs"), "v"), written->value),
                  "%s came back changed", written->hex);
    for (size_t i = 0; i < entry->count; i++) {
        expect_one_match(equal, &entry->encodings[i]);
        expect_one_match(among, &entry->encodings[i]);
    }
}

static bool has_id_type(msgpack_object value)
{
    return value.type == MSGPACK_OBJECT_POSITIVE_INTEGER || value.type == MSGPACK_OBJECT_STR ||
           value.type == MSGPACK_OBJECT_BIN;
}

static bool is_id(msgpack_object value)
{
    const bool empty = (value.type == MSGPACK_OBJECT_STR && value.via.str.size == 0) ||
                       (value.type == MSGPACK_OBJECT_BIN && value.via.bin.size == 0);
    return has_id_type(value) && !empty;
}

static void try_as_id(const struct entry *entry, const struct encoding *written)
{
    const char *upsert = "{'collection': 'c', 'records': [{'id': '@'}]}";
    const char *get = "{'collection': 'c', 'ids': ['@']}";
    const char *count = "{'collection': 'c', 'filter': {'$id': {'$eq': '@'}}}";
    if (!is_id(written->value)) {
        expect_refused("get", get, written);
        if (written->value.type != MSGPACK_OBJECT_NIL) /* which asks for a generated id */
            expect_refused("upsert", upsert, written);
        if (!has_id_type(written->value))
            expect_refused("count", count, written);
        return;
    }

    accepted("upsert", upsert, written);
    for (size_t i = 0; i < entry->count; i++) {
        const struct encoding *asked = &entry->encodings[i];
        if (!is_id(asked->value))
            continue;
        ck_assert_msg(msgpack_object_equal(*rpc_find(get_record(get, asked), "id"), written->value),
                      "%s came back changed", written->hex);
        expect_one_match(count, asked);
    }
}

static void try_every_encoding(void (*try)(const struct entry *, const struct encoding *))
{
    struct daemon daemon = daemon_start(FLAGS("--dir", scratch_directory(), "--fsync", "flush"));
    rpc = rpc_open(daemon.socket);
    ck_assert(msgpack_zone_init(&zone, MSGPACK_ZONE_CHUNK_SIZE));
    struct sink suite = read_suite();

    size_t tried = 0;
    const msgpack_object_map groups = unpacked(suite.data, suite.size).via.map;
    for (size_t group = 0; group < groups.size; group++) {
        const msgpack_object_array entries = groups.ptr[group].val.via.array;
        for (size_t i = 0; i < entries.size; i++) {
            struct entry entry;
            read_entry(&entries.ptr[i], &entry);
            for (size_t written = 0; written < entry.count; written++, tried++) {
                reset(&entry.encodings[written]);
                try(&entry, &entry.encodings[written]);
            }
        }
    }
    ck_assert_uint_eq(tried, SUITE_ENCODINGS);

    sink_free(&suite);
    msgpack_zone_destroy(&zone);
    rpc_close(&rpc);
    daemon_stop(&daemon);
}

START_TEST(encodings_read_alike_as_attributes_and_operands)
{
    try_every_encoding(try_as_attribute);
}
END_TEST

START_TEST(encodings_read_alike_as_ids)
{
    try_every_encoding(try_as_id);
}
END_TEST

void add_tests(TCase *tests)
{
    const char *data = getenv("NIDUS_DATA");
    if (data == NULL) {
        puts("skipped: msgpack-test-suite, because NIDUS_DATA is not set");
        exit(SKIPPED_STATUS);
    }
    (void)snprintf(suite_path, sizeof suite_path, "%s/msgpack-test-suite/msgpack-test-suite.json",
                   data);
    tcase_add_test(tests, encodings_read_alike_as_attributes_and_operands);
    tcase_add_test(tests, encodings_read_alike_as_ids);
}
