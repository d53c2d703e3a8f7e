/* Requests, errors and latency, by method. Only the loop records; any thread may read. */
#ifndef NIDUS_DAEMON_METER_H
#define NIDUS_DAEMON_METER_H

#include "proto/codes.h"
#include "proto/methods.h"

#include <stdatomic.h>

/* The upper bounds of a histogram's buckets. One more takes the rest. */
#define METER_BOUNDS_NANOSECONDS                                                                   \
    {                                                                                              \
        10e3, 25e3, 50e3, 100e3, 250e3, 500e3, 1e6, 2.5e6, 5e6, 10e6, 25e6, 50e6, 100e6, 250e6,    \
            500e6, 1e9, 2.5e9, 5e9, 10e9, 30e9                                                     \
    }

enum { METER_BOUNDS = 20 };

struct meter {
    _Atomic uint64_t buckets[METER_BOUNDS + 1];
    _Atomic uint64_t nanoseconds;
    _Atomic uint64_t errors[PROTO_CODE_COUNT];
};

/* By method_id. The last is for all messages that name no method, so clients cannot add series. */
struct meters {
    struct meter each[METHOD_TOTAL + 1];
};

/* The moment to give meter_record. */
uint64_t meter_start(void);

/* `method` may be NULL. */
void meter_record(struct meters *meters, const struct method *method, enum proto_code outcome,
                  uint64_t started_at);

#endif
