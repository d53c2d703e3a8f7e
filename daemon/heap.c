#include "daemon/heap.h"

#include <malloc.h>
#include <uv.h>

enum { USUALLY_KEPT_BYTES = 1 << 20, BUDGET_KEPT_BYTES = 256 << 10, BUDGET_ARENAS = 2 };

/* A trim takes a system call for each hole, so a heap that has many is trimmed more seldom. */
enum { REST_FOR_EACH_TRIM = 1000 /* times as long as it took */ };
#define SHORTEST_REST UINT64_C(5000000000)

/* Left to itself, malloc comes to keep up to 64 MiB of freed memory for each thread. Under a budget
 * it keeps still less, so that what is resident stays near what is counted. */
void heap_tune(bool has_budget)
{
#ifdef __GLIBC__
    const int kept = has_budget ? BUDGET_KEPT_BYTES : USUALLY_KEPT_BYTES;
    mallopt(M_MMAP_THRESHOLD, kept);
    mallopt(M_TRIM_THRESHOLD, kept);
    if (has_budget)
        mallopt(M_ARENA_MAX, BUDGET_ARENAS);
#else
    (void)has_budget;
#endif
}

/* By itself malloc frees only the end of a heap, and one lasting block there holds all below it. */
uint64_t heap_trim(uint64_t now, uint64_t due)
{
    if (due == 0)
        return now + SHORTEST_REST;
    if (now < due)
        return due;
#ifdef __GLIBC__
    malloc_trim(0);
#endif
    return now + SHORTEST_REST + REST_FOR_EACH_TRIM * (uv_hrtime() - now);
}
