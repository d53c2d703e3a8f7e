/* Lets work that is stopped by Ctrl-C or SIGTERM say how far it got. */
#ifndef NIDUS_CLI_INTERRUPT_H
#define NIDUS_CLI_INTERRUPT_H

#include <stdbool.h>

/* From now on the first such signal is only noted, and makes a read that waits fail with EINTR. */
void interrupt_defer(void);
bool interrupt_is_pending(void);

/* Ends the process by the signal that was noted, if one was, so that a shell's loop stops too. */
void interrupt_deliver(void);

#endif
