#include "daemon/linger.h"

static void note_request(struct lingering *linger, bool answered, uint64_t now)
{
    if (linger->until != 0 && linger->skipped > 0)
        linger->skipped--;
    linger->until = 0;
    if (linger->to_skip > 0)
        linger->to_skip--;
    else if (answered)
        linger->until = now + LINGER_NANOSECONDS;
}

bool linger_goes_on(struct lingering *linger, uint64_t requests, bool answered, uint64_t now)
{
    if (requests != linger->requests) {
        linger->requests = requests;
        note_request(linger, answered, now);
    } else if (linger->until != 0 && now >= linger->until) {
        const unsigned doubled = 2 * linger->skipped + 1;
        linger->skipped = doubled < LINGER_MOST_SKIPPED ? doubled : LINGER_MOST_SKIPPED;
        linger->to_skip = linger->skipped;
        linger->until = 0;
    }
    return linger->until != 0;
}
