/* libnidus-client: talks to nidusd over its Unix socket.
 *
 * Promises
 *  - It reconnects by itself after a daemon restarts, and in the child of a fork.
 *  - It never resends a write that may have been applied. A write that ends in NIDUS_CLIENT_IO or
 *    NIDUS_CLIENT_TIMEOUT has an unknown outcome; after any other failure nothing was written.
 *  - A read sees every write that this client sent before it, whichever daemon answers. The
 *    exception is a write that timed out, so that reads go on while the writer hangs.
 *  - A late reply is never taken for another's, and a malformed one is an error, not a crash.
 *  - No call prints, exits, raises SIGPIPE, starts a thread or leaks a descriptor across exec.
 *
 * Caveats
 *  - A client serves one thread at a time. Give each thread its own.
 *  - A request is one message of at most 64 MiB, so split a larger load.
 *  - The typed calls send floats as their bytes, which a `hamming` collection would take for
 *    packed bits. Give such a collection arrays of 0 and 1 through the generic calls.
 *
 * Conventions
 *  - A call that can fail returns NIDUS_CLIENT_OK or a code, and nidus_client_error says why.
 *  - Arguments are borrowed for the length of the call. Strings end with a NUL.
 *  - The client owns the current result and every pointer into it. They last until the next
 *    request or receive, and may be passed as arguments to that request.
 *  - Each request takes a last argument `ticket`. With NULL it waits, and its reply becomes the
 *    current result. Otherwise it returns once it is sent, with a ticket for nidus_client_receive.
 *  - The typed calls keep their arguments for good. The generic ones reach all the others.
 *  - Later versions may add codes. Treat one that you do not know as NIDUS_CLIENT_IO.
 */
#ifndef NIDUS_CLIENT_H
#define NIDUS_CLIENT_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define NIDUS_CLIENT_API __attribute__((visibility("default")))

/* The protocol's error codes, and one of the client's own. The numbers never change. */
enum nidus_client_code {
    NIDUS_CLIENT_OK = 0,
    NIDUS_CLIENT_INVALID = 1,
    NIDUS_CLIENT_UNKNOWN_METHOD = 2,
    NIDUS_CLIENT_NOT_FOUND = 3,
    NIDUS_CLIENT_CONFLICT = 4,
    NIDUS_CLIENT_READ_ONLY = 5,
    NIDUS_CLIENT_UNAUTHENTICATED = 6,
    NIDUS_CLIENT_DENIED = 7,
    NIDUS_CLIENT_TOO_LARGE = 8,
    NIDUS_CLIENT_BUSY = 9,
    NIDUS_CLIENT_TIMEOUT = 10,
    NIDUS_CLIENT_NO_SPACE = 11,
    NIDUS_CLIENT_CORRUPT = 12,
    NIDUS_CLIENT_IO = 13,
    NIDUS_CLIENT_UNAVAILABLE = 14 /* no daemon could be reached; nothing was written */
};

/* The parts of a record to return, as bits. Leave the others zero, for later versions. */
enum nidus_client_field {
    NIDUS_CLIENT_ATTRS = 1,
    NIDUS_CLIENT_TEXT = 2,
    NIDUS_CLIENT_VECTOR = 4,
    NIDUS_CLIENT_ALL_FIELDS = 7
};

enum nidus_client_id_type {
    NIDUS_CLIENT_ID_NONE = 0, /* no such row, or a record that `get` did not find */
    NIDUS_CLIENT_ID_STRING = 1,
    NIDUS_CLIENT_ID_BINARY = 2,
    NIDUS_CLIENT_ID_INTEGER = 3
};

/* Where a connection's role may come from. */
enum nidus_client_access {
    NIDUS_CLIENT_ACCESS_USER = 0,  /* the token, or without one the user of this process */
    NIDUS_CLIENT_ACCESS_TOKEN = 1, /* the token alone, if the daemon has access rules */
    NIDUS_CLIENT_ACCESS_RULES = 2  /* the token alone; a daemon without rules counts as down */
};

typedef struct nidus_client nidus_client;

/* The library's version, such as "0.1.0". The string is static. */
NIDUS_CLIENT_API const char *nidus_client_version(void);

/* A code's name, such as "not_found". The string is static. */
NIDUS_CLIENT_API const char *nidus_client_code_name(int code);

/* ---- Opening ---- */

/* Makes a client for the writer at `path`: a socket, or a store's directory. With NULL it has no
 * writer, only the readers added later. Nothing is connected before the first request. A relative
 * path, here or of a reader, starts from the working directory of this call. Returns NULL when out
 * of memory; otherwise the caller closes it. */
NIDUS_CLIENT_API nidus_client *nidus_client_open(const char *path);

/* Frees the client without waiting for replies. NULL is allowed. */
NIDUS_CLIENT_API void nidus_client_close(nidus_client *client);

/* Adds a read-only daemon's socket. Reads take turns among the readers, pass over one that is
 * dead or silent, and fall back on the writer. */
NIDUS_CLIENT_API int nidus_client_add_reader(nidus_client *client, const char *path);

/* How long any one call may take: 60,000 ms at first, and 0 for no limit. */
NIDUS_CLIENT_API void nidus_client_set_timeout(nidus_client *client, uint32_t milliseconds);

/* How long a reader may be silent before its reads go elsewhere: 2,000 ms at first. */
NIDUS_CLIENT_API void nidus_client_set_failover(nidus_client *client, uint32_t milliseconds);

/* Sets the token that every connection presents with `auth`; NULL for none. It closes the open
 * connections, so that none keeps its former role. */
NIDUS_CLIENT_API int nidus_client_set_token(nidus_client *client, const char *token);

/* For a program that acts for others, and must not lend them its own user's role. It closes the
 * open connections too. At first it is NIDUS_CLIENT_ACCESS_USER. */
NIDUS_CLIENT_API int nidus_client_set_access(nidus_client *client, int access);

/* The last failure as "<code>: <message>", in UTF-8 without control characters. The client owns
 * the string, and the next failure overwrites it. */
NIDUS_CLIENT_API const char *nidus_client_error(const nidus_client *client);

/* ---- Requests for any method ---- */

/* `args` is one MessagePack map, or NULL for no arguments. */
NIDUS_CLIENT_API int nidus_client_call(nidus_client *client, const char *method, const void *args,
                                       size_t size, uint64_t *ticket);

/* `args` is one JSON object, or NULL. Vectors are arrays; a bin id is {"$bin": base64}. */
NIDUS_CLIENT_API int nidus_client_call_json(nidus_client *client, const char *method,
                                            const char *args, uint64_t *ticket);

/* ---- Typed requests ---- */

/* Writes `count` records, given as columns, in one commit. `vectors` holds count * dim floats and
 * `attrs` JSON objects. Any column, or any string in one, may be NULL. */
NIDUS_CLIENT_API int nidus_client_upsert(nidus_client *client, const char *collection, size_t count,
                                         const char *const *ids, const float *vectors, size_t dim,
                                         const char *const *texts, const char *const *attrs,
                                         uint64_t *ticket);

/* Writes a matrix in one commit, straight from the caller's memory. Row i gets the integer id
 * ids[i], or first_id + i when `ids` is NULL. */
NIDUS_CLIENT_API int nidus_client_upsert_matrix(nidus_client *client, const char *collection,
                                                size_t count, const uint64_t *ids,
                                                uint64_t first_id, const float *vectors, size_t dim,
                                                uint64_t *ticket);

/* Finds the `k` nearest records in a collection, or in the whole store when that is NULL.
 * `filter` is a JSON object or NULL; `include` holds nidus_client_field bits. */
NIDUS_CLIENT_API int nidus_client_search(nidus_client *client, const char *collection,
                                         const float *vector, size_t dim, uint32_t k,
                                         const char *filter, unsigned include, uint64_t *ticket);

/* The same for the records that best match some words. With a `vector` too it is a hybrid search.
 */
NIDUS_CLIENT_API int nidus_client_search_text(nidus_client *client, const char *collection,
                                              const char *text, const float *vector, size_t dim,
                                              uint32_t k, const char *filter, unsigned include,
                                              uint64_t *ticket);

/* Gives one row for each id, in order. An integer id is named by its decimal digits. */
NIDUS_CLIENT_API int nidus_client_get(nidus_client *client, const char *collection, size_t count,
                                      const char *const *ids, unsigned include, uint64_t *ticket);

NIDUS_CLIENT_API int nidus_client_delete(nidus_client *client, const char *collection, size_t count,
                                         const char *const *ids, uint64_t *ticket);

/* ---- Pipelining ---- */

/* Waits for a ticket's reply, makes it the current result and returns its code. That spends the
 * ticket, unless the wait itself times out. In the child of a fork the parent's tickets are void.
 */
NIDUS_CLIENT_API int nidus_client_receive(nidus_client *client, uint64_t ticket);

/* The same for whichever reply comes first. Sets `ticket`, to 0 if the wait itself failed. */
NIDUS_CLIENT_API int nidus_client_receive_any(nidus_client *client, uint64_t *ticket);

/* Gives a ticket up, so that its reply is thrown away. The request is not undone. */
NIDUS_CLIENT_API void nidus_client_forget(nidus_client *client, uint64_t ticket);

/* How many tickets are neither spent nor forgotten. */
NIDUS_CLIENT_API size_t nidus_client_pending(const nidus_client *client);

/* ---- The current result ----
 * What is absent reads as NULL, 0 or NaN. A `size` or `dim` pointer may be NULL. */

/* The result as a MessagePack map. */
NIDUS_CLIENT_API const void *nidus_client_result(const nidus_client *client, size_t *size);

/* The result as JSON. If it holds vectors, this may ask the daemon for their metric, and so wait
 * or fail as a read does. The result stays current. */
NIDUS_CLIENT_API int nidus_client_result_json(nidus_client *client, const char **json);

/* An integer or boolean of the result, such as "count", "replaced", "seq" or "exact". */
NIDUS_CLIENT_API uint64_t nidus_client_result_integer(const nidus_client *client, const char *key);

/* How many hits or records the result holds. The calls below take one's position. */
NIDUS_CLIENT_API size_t nidus_client_rows(const nidus_client *client);

/* One row as JSON, as it stands in nidus_client_result_json. It too may ask the daemon. */
NIDUS_CLIENT_API int nidus_client_row_json(nidus_client *client, size_t row, const char **json);

NIDUS_CLIENT_API int nidus_client_row_id_type(const nidus_client *client, size_t row);

/* An integer id's value. */
NIDUS_CLIENT_API uint64_t nidus_client_row_id_integer(const nidus_client *client, size_t row);

NIDUS_CLIENT_API double nidus_client_row_score(const nidus_client *client, size_t row);
NIDUS_CLIENT_API double nidus_client_row_distance(const nidus_client *client, size_t row);

/* Each of these three ends with a NUL, and may hold others: `size` is the whole length.
 * An integer id is given as its decimal digits. */
NIDUS_CLIENT_API const char *nidus_client_row_id(nidus_client *client, size_t row, size_t *size);
NIDUS_CLIENT_API const char *nidus_client_row_text(nidus_client *client, size_t row, size_t *size);
NIDUS_CLIENT_API const char *nidus_client_row_collection(nidus_client *client, size_t row,
                                                         size_t *size);

/* The attributes as a JSON object. */
NIDUS_CLIENT_API const char *nidus_client_row_attrs(nidus_client *client, size_t row);

NIDUS_CLIENT_API const float *nidus_client_row_vector(nidus_client *client, size_t row,
                                                      size_t *dim);

#ifdef __cplusplus
}
#endif

#endif
