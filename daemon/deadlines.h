/* Stops a read that has been with the workers for too long, or whose client has gone. Only the loop
 * calls these. A read on the loop is known to be short, and is never here. */
#ifndef NIDUS_DAEMON_DEADLINES_H
#define NIDUS_DAEMON_DEADLINES_H

#include "daemon/request.h"

#include <uv.h>

struct deadlines {
    uv_timer_t timer; /* it runs only while there are reads */
    struct link reads;
    uint64_t limit; /* in milliseconds; 0 for none */
};

void deadlines_init(struct deadlines *deadlines, uv_loop_t *loop, double seconds);
void deadlines_add(struct deadlines *deadlines, struct request *request);

/* Harmless on a request that was never added. If it is added again, its clock goes on from here. */
void deadlines_remove(struct deadlines *deadlines, struct request *request);

#endif
