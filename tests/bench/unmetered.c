/* Takes the place of daemon/meter.c, to give a daemon that neither counts nor times requests. */
#include "daemon/meter.h"

uint64_t meter_start(void)
{
    return 0;
}

void meter_record(struct meters *meters, const struct method *method, enum proto_code outcome,
                  uint64_t started_at)
{
    (void)meters;
    (void)method;
    (void)outcome;
    (void)started_at;
}
