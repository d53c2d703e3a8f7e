/* The client's replies. It sends a search, a get and a delete, and an input is what comes back, in
 * pieces that each take one read. */
#include "client/src/state.h"
#include "fuzz/fuzz.h"
#include "proto/json.h"

#include <stdlib.h>
#include <sys/socket.h>
#include <unistd.h>

enum { MOST_PIECES = 32, REQUESTS = 3, SEED_PIECES = 3 };

/* A msgid is a serial number above a call's index. DESCRIBE is what the client asks to learn the
 * type of a vector in the first reply. */
#define SEARCH "[1, 1048576, "
#define GET "[1, 2097153, "
#define DELETE "[1, 3145730, "
#define DESCRIBE "[1, 4194307, "

static const char *const seeds[][SEED_PIECES] = {
    {SEARCH "nil, {hits: [{collection: c, id: 7, score: 0.5, distance: 1, text: 'a\n\xc3\xa9', "
            "attrs: {a: [nil, true, -1, 1e300, {$bin: x}]}}], exact: true, seq: 3}]"},
    {SEARCH "nil, {hits: [{collection: c, id: <00ff>, vector: <0000803f0100807f>}]}]",
     DESCRIBE "nil, {metric: cosine, dim: 2}]"},
    {GET "nil, {records: [nil, {id: key, vector: <a5>}]}]",
     DESCRIBE "nil, {metric: hamming, dim: 8}]"},
    {DELETE "nil, {count: 1, seq: 18446744073709551615}] [2, note, []]",
     GET "'not_found: no collection \"c\"', nil]", SEARCH "'new_code: \x1b\xff', nil]"},
};

static bool is_text(const char *text)
{
    return fuzz_is_printable(bytes_of_string(text));
}

static void read_rows(nidus_client *client)
{
    for (size_t row = 0; row <= nidus_client_rows(client); row++) {
        size_t size = 0;
        (void)nidus_client_row_id_integer(client, row);
        (void)nidus_client_row_score(client, row);
        (void)nidus_client_row_distance(client, row);
        const char *text = nidus_client_row_id(client, row, &size);
        require(text == NULL || text[size] == '\0');
        text = nidus_client_row_text(client, row, &size);
        require(text == NULL || text[size] == '\0');
        text = nidus_client_row_collection(client, row, &size);
        require(text == NULL || text[size] == '\0');
        text = nidus_client_row_attrs(client, row);
        require(text == NULL || is_text(text));
        const float *vector = nidus_client_row_vector(client, row, &size);
        free(fuzz_copy(bytes_of(vector, size * sizeof *vector)));
    }
}

/* A map of the daemon's may have a repeated key, which only our own reader of JSON refuses. */
static void read_json(nidus_client *client)
{
    const char *json = NULL;
    if (nidus_client_result_json(client, &json) != NIDUS_CLIENT_OK)
        return;
    require(is_text(json));
    struct sink packed = {0};
    struct json_error err;
    if (!json_read(json, strlen(json), JSON_USER, &packed, &err) &&
        strstr(err.message, "repeat") == NULL)
        fuzz_fail(__FILE__, __LINE__, err.message);
    sink_free(&packed);
}

static void send_requests(nidus_client *client)
{
    const char *const ids[] = {"key"};
    uint64_t ticket = 0;
    require(nidus_client_search(client, "c", (float[]){1, 2}, 2, 1, NULL, 0, &ticket) == 0);
    require(nidus_client_get(client, "c", 1, ids, NIDUS_CLIENT_ALL_FIELDS, &ticket) == 0);
    require(nidus_client_delete(client, "c", 1, ids, &ticket) == 0);
}

/* Returns how many requests succeeded. */
static unsigned run(nidus_bytes bytes)
{
    int ends[2];
    require(socketpair(AF_UNIX, SOCK_SEQPACKET, 0, ends) == 0);
    /* Nothing can be at this path, so the client has only the connection that it is handed. */
    nidus_client *client = nidus_client_open("/dev/null/none");
    require(client != NULL);
    client->writer->fd = ends[0];
    send_requests(client);

    struct reader input = reader_of(bytes);
    for (size_t i = 0; i < MOST_PIECES && input.left > 0; i++) {
        const nidus_bytes piece = fuzz_take_piece(&input);
        (void)send(ends[1], piece.data, piece.size, MSG_DONTWAIT);
    }
    require(shutdown(ends[1], SHUT_WR) == 0);

    unsigned successes = 0;
    for (size_t i = 0; i < REQUESTS; i++) {
        uint64_t ticket = 0;
        successes += nidus_client_receive_any(client, &ticket) == NIDUS_CLIENT_OK;
        require(ticket != 0);
        (void)nidus_client_result_integer(client, "count");
        read_rows(client);
        read_json(client);
        require(is_text(nidus_client_error(client)));
    }
    require(nidus_client_pending(client) == 0);
    nidus_client_close(client);
    close(ends[1]);
    return successes;
}

void fuzz_one(nidus_bytes input)
{
    run(input);
}

void fuzz_seeds(seed_fn emit)
{
    for (size_t i = 0; i < COUNT_OF(seeds); i++) {
        struct buffer seed = {0};
        for (size_t j = 0; j < SEED_PIECES && seeds[i][j] != NULL; j++) {
            struct buffer piece = {0};
            fuzz_append_notation(&piece, seeds[i][j]);
            fuzz_append_piece(&seed, buffer_bytes(&piece));
            buffer_free(&piece);
        }
        /* With the wrong msgid, a seed would reach nothing. */
        require(run(buffer_bytes(&seed)) == 1);
        emit(buffer_bytes(&seed));
        buffer_free(&seed);
    }
}
