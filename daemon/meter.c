#include "daemon/meter.h"

#include <uv.h>

static const uint64_t bounds[METER_BOUNDS] = METER_BOUNDS_NANOSECONDS;

/* With one writer it needs no locked instruction. */
static void add(_Atomic uint64_t *counter, uint64_t amount)
{
    atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + amount,
                          memory_order_relaxed);
}

uint64_t meter_start(void)
{
    return uv_hrtime();
}

void meter_record(struct meters *meters, const struct method *method, enum proto_code outcome,
                  uint64_t started_at)
{
    struct meter *meter = &meters->each[method != NULL ? method->id : METHOD_TOTAL];
    const uint64_t elapsed = uv_hrtime() - started_at;
    size_t bucket = 0;
    while (bucket < METER_BOUNDS && elapsed > bounds[bucket])
        bucket++;
    add(&meter->buckets[bucket], 1);
    add(&meter->nanoseconds, elapsed);
    if (outcome != PROTO_OK)
        add(&meter->errors[outcome], 1);
}
