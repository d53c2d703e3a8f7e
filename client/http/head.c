#include "client/http/head.h"

#include "client/http/media.h"
#include "client/http/reply.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* The headers that may come only once. Two programs could each believe a different one. */
enum single {
    HOST,
    ORIGIN,
    FETCH_SITE,
    AUTHORIZATION,
    CONTENT_TYPE,
    CONTENT_LENGTH,
    CONTENT_ENCODING,
    TRANSFER_ENCODING,
    SINGLE_TOTAL
};

static const char *const single_names[SINGLE_TOTAL] = {
    "Host",         "Origin",         "Sec-Fetch-Site",   "Authorization",
    "Content-Type", "Content-Length", "Content-Encoding", "Transfer-Encoding",
};

struct reading {
    struct exchange *exchange;
    struct text singles[SINGLE_TOTAL];
    struct wishes wishes;
    const char *repeated;
    bool has_bad_name;
    bool has_moved_name;
    const char *end; /* of the last value, or else of the request's line */
};

/* A caller's id goes into a header and the log, so only a plain one is taken over. */
static void take_id(struct exchange *exchange, struct text id)
{
    if (id.size > 0 && id.size <= ID_MOST_BYTES &&
        strspn(id.data, TEXT_ALPHANUMERIC "-_.:+/=") == id.size)
        (void)snprintf(exchange->id, sizeof exchange->id, "%.*s", (int)id.size, id.data);
}

static enum MHD_Result take_header(void *context, enum MHD_ValueKind kind, const char *key,
                                   size_t key_size, const char *text, size_t size)
{
    (void)kind;
    struct reading *reading = context;
    const struct text name = {key, key_size};
    const struct text value =
        text != NULL ? text_trim_blanks((struct text){text, size}) : text_of("");
    reading->has_bad_name |= key_size == 0 || strpbrk(key, " \t\r\v\f") != NULL;
    reading->has_moved_name |= (uintptr_t)key > (uintptr_t)text;
    reading->end = text != NULL ? text + size : NULL;
    for (size_t i = 0; i < SINGLE_TOTAL; i++) {
        if (!text_is_in_any_case(name, single_names[i]))
            continue;
        if (reading->singles[i].data != NULL)
            reading->repeated = single_names[i];
        /* libmicrohttpd knows "chunked" only without a space after it. */
        reading->singles[i] = i == TRANSFER_ENCODING && text != NULL ? text_of(text) : value;
        return MHD_YES;
    }
    if (text_is_in_any_case(name, "Accept"))
        media_note_types(&reading->wishes, value);
    else if (text_is_in_any_case(name, "Accept-Encoding"))
        media_note_encodings(&reading->wishes, value);
    else if (text_is_in_any_case(name, "X-Request-Id"))
        take_id(reading->exchange, value);
    else if (text_is_in_any_case(name, "Expect"))
        reading->exchange->head.expects_continue = text_is_in_any_case(value, "100-continue");
    return MHD_YES;
}

/* Any other scheme is for a proxy in front of us, and stands for no token. */
static void take_token(struct head *head, struct text authorization)
{
    if (authorization.data == NULL ||
        !text_is_in_any_case(text_take(&authorization, ' '), "Bearer"))
        return;
    const struct text token = text_trim_blanks(authorization);
    const size_t size = token.size < sizeof head->token ? token.size : sizeof head->token - 1;
    memcpy(head->token, token.data, size);
    head->token[size] = '\0';
}

/* A URL may be whole, and its host then stands in place of the header. */
static void take_target(struct head *head, const char *target)
{
    if (text_skip(&target, "http://") || text_skip(&target, "https://")) {
        head->host = (struct text){target, strcspn(target, "/?")};
        target += head->host.size;
    }
    head->path = target;
}

static bool check_size(struct exchange *exchange)
{
    const uint64_t most = exchange->gateway->flags->max_header;
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(exchange->connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    if (info == NULL || info->header_size <= most)
        return true;
    return reply_refuse(exchange, MHD_HTTP_REQUEST_HEADER_FIELDS_TOO_LARGE, NIDUS_CLIENT_TOO_LARGE,
                        "the request's line and headers have %zu bytes; the limit is %" PRIu64,
                        info->header_size, most);
}

/* Up to 0.9.77 libmicrohttpd adds a folded line to the header's name, and takes a line that starts
 * with a colon or a NUL for the last. A proxy would see a body where we see the next request. Those
 * versions parse in place, and put NULs over colons and line ends. So the first fault moves a name,
 * and the second leaves something other than two like line ends after the last value. Next to
 * a bare LF, a line of one or two such bytes can leave just what two CRLFs do, and cannot be seen.
 */
static bool is_misread(const struct exchange *exchange, const struct reading *reading)
{
    static const char erased[sizeof "\r\n\r\n" - 1];
    const union MHD_ConnectionInfo *info =
        MHD_get_connection_info(exchange->connection, MHD_CONNECTION_INFO_REQUEST_HEADER_SIZE);
    if (info == NULL || reading->end == NULL || strverscmp(MHD_get_version(), "0.9.78") >= 0)
        return false;
    const size_t rest =
        (uintptr_t)exchange->head.verb + info->header_size - (uintptr_t)reading->end;
    return reading->has_moved_name || (rest != sizeof erased && rest != strlen("\n\n")) ||
           memcmp(reading->end, erased, rest) != 0;
}

static bool check_framing(struct exchange *exchange, const struct reading *reading, bool is_old)
{
    struct head *head = &exchange->head;
    const struct text length = reading->singles[CONTENT_LENGTH];
    const struct text transfer = reading->singles[TRANSFER_ENCODING];
    const struct text encoding = reading->singles[CONTENT_ENCODING];
    head->is_chunked = transfer.data != NULL;
    if (reading->has_bad_name)
        return reply_invalid(exchange, "a header's name is empty or has a space in it");
    if (is_misread(exchange, reading))
        return reply_invalid(
            exchange, "a header is folded, has no name or has a NUL in it, or line ends are mixed");
    if (reading->repeated != NULL)
        return reply_invalid(exchange, "the header %s is repeated", reading->repeated);
    if (reading->singles[HOST].data == NULL && !is_old)
        return reply_invalid(exchange, "the header Host is required");
    if (head->is_chunked &&
        (is_old || length.data != NULL || !text_is_in_any_case(transfer, "chunked")))
        return reply_invalid(exchange, "Transfer-Encoding must be chunked, in HTTP/1.1 and "
                                       "without Content-Length");
    if (length.data != NULL && !text_number(length, &head->length))
        return reply_invalid(exchange, "Content-Length must be a number of up to 19 digits");
    if (encoding.size > 0 && !text_is_in_any_case(encoding, "identity"))
        return reply_refuse(exchange, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, NIDUS_CLIENT_INVALID,
                            "a request may not have the Content-Encoding \"%.*s\"",
                            TEXT_SHOWN(encoding));
    return true;
}

bool head_read(struct exchange *exchange, const char *verb, const char *version)
{
    struct reading reading = {.exchange = exchange, .end = version + strlen(version)};
    MHD_get_connection_values_n(exchange->connection, MHD_HEADER_KIND, take_header, &reading);

    struct head *head = &exchange->head;
    head->verb = verb;
    head->host = reading.singles[HOST];
    head->origin = reading.singles[ORIGIN];
    head->fetch_site = reading.singles[FETCH_SITE];
    head->content_type = reading.singles[CONTENT_TYPE];
    head->sent = head->content_type.data != NULL ? media_of(head->content_type) : MEDIA_NONE;
    head->wanted = media_choose(&reading.wishes, head->sent);
    head->takes_gzip = media_takes_gzip(&reading.wishes);
    take_token(head, reading.singles[AUTHORIZATION]);

    const char *target = sink_terminate(&exchange->target);
    if (target == NULL)
        return reply_no_memory(exchange);
    take_target(head, target);
    return check_size(exchange) &&
           check_framing(exchange, &reading, strcmp(version, MHD_HTTP_VERSION_1_0) == 0);
}

bool head_check_type(struct exchange *exchange)
{
    const struct text type = exchange->head.content_type;
    if (exchange->head.sent != MEDIA_NONE)
        return true;
    return reply_refuse(exchange, MHD_HTTP_UNSUPPORTED_MEDIA_TYPE, NIDUS_CLIENT_INVALID,
                        "Content-Type must be " MEDIA_JSON_TYPE " or " MEDIA_MSGPACK_TYPE
                        ", and is \"%.*s\"",
                        TEXT_SHOWN(type.data != NULL ? type : text_of("")));
}
