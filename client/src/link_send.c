/* Sending a request. The daemon stops reading while too many of its replies are unread, so a send
 * that would block takes those in.
 *
 * A send to a Unix socket whose peer is gone fails at once, and a daemon acts only on a whole
 * message. So a request that fails here was not applied, and even a write may be tried again.
 */
#include "client/src/link.h"

#include "client/src/clock.h"

#include <errno.h>
#include <poll.h>
#include <sys/socket.h>

enum { MOST_IOVECS = 256 };

/* A request is a run of pieces: its own bytes, a splice, more of its own bytes, and so on. */
struct cursor {
    const struct call *call;
    size_t pieces;
    size_t piece;
    size_t offset; /* in that piece */
};

static struct iovec piece_at(const struct cursor *cursor, size_t piece)
{
    const struct sink *request = &cursor->call->request;
    const struct splice *splices = (const struct splice *)cursor->call->splices.data;
    const size_t i = piece / 2;
    if (piece % 2 == 1)
        return (struct iovec){(void *)splices[i].data, splices[i].size};
    const size_t start = i > 0 ? splices[i - 1].offset : 0;
    const size_t end = piece + 1 < cursor->pieces ? splices[i].offset : request->size;
    return (struct iovec){request->data + start, end - start};
}

static void advance(struct cursor *cursor, size_t count)
{
    cursor->offset += count;
    for (; cursor->piece < cursor->pieces; cursor->piece++) {
        const size_t size = piece_at(cursor, cursor->piece).iov_len;
        if (cursor->offset < size)
            return;
        cursor->offset -= size;
    }
}

static ssize_t send_some(int fd, const struct cursor *cursor)
{
    struct iovec pieces[MOST_IOVECS];
    pieces[0] = piece_at(cursor, cursor->piece);
    pieces[0].iov_base = (uint8_t *)pieces[0].iov_base + cursor->offset;
    pieces[0].iov_len -= cursor->offset;
    size_t count = 1;
    for (; count < MOST_IOVECS && cursor->piece + count < cursor->pieces; count++)
        pieces[count] = piece_at(cursor, cursor->piece + count);

    const int flags = MSG_NOSIGNAL | MSG_DONTWAIT;
    if (count == 1)
        return send(fd, pieces[0].iov_base, pieces[0].iov_len, flags);
    return sendmsg(fd, &(struct msghdr){.msg_iov = pieces, .msg_iovlen = count}, flags);
}

static void wait_for_room(struct link *link, int64_t deadline)
{
    struct pollfd watch = {link->fd, POLLIN | POLLOUT, 0};
    (void)poll(&watch, 1, clock_left(clock_earlier(deadline, link_silence_limit(link))));
    if (!link_read(link) && (watch.revents & POLLOUT) == 0)
        link_check_silence(link);
}

/* A daemon that is stopping takes no more bytes, but still answers the calls before this one. A
 * last reply may say why the connection ended. */
static void close_after_reading(struct link *link, const struct call *call, int64_t deadline)
{
    while (call_list_first(&link->sent) != NULL && call_list_first(&link->sent) != call &&
           clock_now() < deadline)
        link_wait(link, deadline);
    while (call_list_first(&link->sent) != NULL && link_read(link))
        continue;
    link_close(link, "closed the connection");
}

/* A daemon can refuse a message before its end, and then throws the rest away. Sending that keeps
 * the connection, and the other calls on it. */
static bool is_being_sent(const struct link *link, const struct call *call)
{
    return call->list == &link->sent || (call->list == &link->calls->done && link->fd >= 0);
}

void link_send(struct link *link, struct call *call, int64_t deadline)
{
    if (call_list_first(&link->sent) == NULL)
        link->quiet_since = clock_now();
    call->delivered = false;
    call_move(call, &link->sent);

    struct cursor cursor = {call, 2 * (call->splices.size / sizeof(struct splice)) + 1, 0, 0};
    while (cursor.piece < cursor.pieces && is_being_sent(link, call)) {
        const ssize_t count = send_some(link->fd, &cursor);
        if (count >= 0)
            advance(&cursor, (size_t)count);
        else if (errno != EAGAIN && errno != EINTR)
            close_after_reading(link, call, deadline);
        else if (clock_now() < deadline)
            wait_for_room(link, deadline);
        else if (call->list == &link->sent)
            call_move(call, &link->calls->unsent);
        else
            break;
    }

    call->delivered = cursor.piece == cursor.pieces;
    const bool started = cursor.piece > 0 || cursor.offset > 0;
    if (started && !call->delivered)
        link_close(link, "was left with half a request");
}
