/* Keeping what malloc holds near what is in use. Only glibc's needs it, or offers a way. */
#ifndef NIDUS_DAEMON_HEAP_H
#define NIDUS_DAEMON_HEAP_H

#include <stdbool.h>
#include <stdint.h>

/* Call it before any thread starts. */
void heap_tune(bool has_budget);

/* If `now` has reached `due`, gives the free pages between blocks back to the system. Returns when
 * that is next due. Times are uv_hrtime's, and the first `due` is 0. */
uint64_t heap_trim(uint64_t now, uint64_t due);

#endif
