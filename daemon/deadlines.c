#include "daemon/deadlines.h"

#include "daemon/connection.h"

#include <math.h>

enum { LOOK_MILLISECONDS = 50, MILLISECONDS_PER_SECOND = 1000 };

static void on_look(uv_timer_t *timer);

void deadlines_init(struct deadlines *deadlines, uv_loop_t *loop, double seconds)
{
    uv_timer_init(loop, &deadlines->timer);
    deadlines->timer.data = deadlines;
    deadlines->limit = (uint64_t)ceil(seconds * MILLISECONDS_PER_SECOND);
    list_init(&deadlines->reads);
}

static uint64_t period_of(const struct deadlines *deadlines)
{
    const uint64_t limit = deadlines->limit;
    return limit > 0 && limit < 2 * LOOK_MILLISECONDS ? limit / 2 + 1 : LOOK_MILLISECONDS;
}

static void look_soon(struct deadlines *deadlines)
{
    if (!list_is_empty(&deadlines->reads) && !uv_is_active((uv_handle_t *)&deadlines->timer))
        uv_timer_start(&deadlines->timer, on_look, period_of(deadlines), 0);
}

static void on_look(uv_timer_t *timer)
{
    struct deadlines *deadlines = timer->data;
    const struct connection *probed = NULL; /* a client's reads often lie together */
    for (struct link *link = deadlines->reads.next; link != &deadlines->reads; link = link->next) {
        struct request *request = LINK_OWNER(link, struct request, timed);
        const uint64_t age = uv_now(timer->loop) - request->timed_since;
        if (age < period_of(deadlines))
            continue;
        if (probed == NULL || request->connection != probed)
            connection_close_if_deserted(request->connection);
        probed = request->connection;
        if (!connection_is_open(request->connection) ||
            (deadlines->limit > 0 && age > deadlines->limit))
            __atomic_store_n(&request->stop, 1, __ATOMIC_RELAXED);
    }
    look_soon(deadlines);
}

void deadlines_add(struct deadlines *deadlines, struct request *request)
{
    request->timed_since = uv_now(deadlines->timer.loop) - request->time_used;
    list_append(&deadlines->reads, &request->timed);
    look_soon(deadlines);
}

void deadlines_remove(struct deadlines *deadlines, struct request *request)
{
    if (!list_is_empty(&request->timed))
        request->time_used = uv_now(deadlines->timer.loop) - request->timed_since;
    list_remove(&request->timed);
}
