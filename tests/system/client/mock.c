#include "system/client/mock.h"

#include "proto/address.h"
#include "proto/frame.h"
#include "proto/json.h"

#include <check.h>
#include <poll.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

static void *run_script(void *argument)
{
    struct mock *mock = argument;
    mock->script(mock);
    return NULL;
}

void mock_start(struct mock *mock, const char *path, void (*script)(struct mock *mock))
{
    *mock = (struct mock){.fd = -1, .script = script};
    mock->listener = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    ck_assert_int_eq(address_bind(mock->listener, path), 0);
    ck_assert_int_eq(listen(mock->listener, SOMAXCONN), 0);
    if (script != NULL)
        ck_assert_int_eq(pthread_create(&mock->thread, NULL, run_script, mock), 0);
}

void mock_finish(struct mock *mock)
{
    if (mock->script != NULL)
        ck_assert_int_eq(pthread_join(mock->thread, NULL), 0);
    ck_assert_msg(poll(&(struct pollfd){mock->listener, POLLIN, 0}, 1, 0) == 0,
                  "the client connected once more than expected");
    mock_hang_up(mock);
    close(mock->listener);
    sink_free(&mock->request);
}

void mock_hang_up(struct mock *mock)
{
    if (mock->fd >= 0)
        close(mock->fd);
    mock->fd = -1;
}

void mock_accept(struct mock *mock)
{
    mock_hang_up(mock);
    mock->fd = accept4(mock->listener, NULL, NULL, SOCK_CLOEXEC);
    ck_assert_int_ge(mock->fd, 0);
}

uint32_t mock_expect(struct mock *mock, const char *method)
{
    /* Reads no further than the request's end, so that the rest backs up in the socket. */
    struct sink *request = &mock->request;
    struct frame frame = {0};
    request->size = 0;
    do {
        const size_t wanted = frame.size > request->size ? frame.size - request->size : 1;
        const ssize_t count = recv(mock->fd, sink_reserve(request, wanted), wanted, 0);
        if (count <= 0)
            ck_abort_msg("the client hung up where %s was expected", method);
        request->size += (size_t)count;
    } while (frame_scan(&frame, request->data, request->size) == FRAME_INCOMPLETE);

    const struct wire_value msgid = wire_read(wire_skip(wire_read(request->data).body));
    const struct wire_value name = wire_read(msgid.body);
    ck_assert_msg(wire_equals(&name, method), "expected %s, and got %.*s", method, (int)name.length,
                  name.body);
    return (uint32_t)msgid.integer;
}

void mock_send(struct mock *mock, const void *bytes, size_t size)
{
    ck_assert_int_eq(send(mock->fd, bytes, size, MSG_NOSIGNAL), size);
}

void mock_reply(struct mock *mock, uint32_t msgid, const char *error, const char *result)
{
    struct sink reply = {0};
    struct json_error err;
    pack_list(&reply, 4);
    pack_unsigned(&reply, PROTO_REPLY);
    pack_unsigned(&reply, msgid);
    ck_assert(json_read(error, strlen(error), JSON_PROTOCOL, &reply, &err));
    ck_assert(json_read(result, strlen(result), JSON_PROTOCOL, &reply, &err));
    mock_send(mock, reply.data, reply.size);
    sink_free(&reply);
}
