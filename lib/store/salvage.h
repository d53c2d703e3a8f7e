/* Saving what can be read of the parts in damaged segments. */
#ifndef NIDUS_STORE_SALVAGE_H
#define NIDUS_STORE_SALVAGE_H

#include "store/snapshot.h"

/* Settles the draft's doubts, and marks each unreadable record dead and reports it. What is then
 * live can be rewritten. Gives the number of records lost. */
int salvage_records(nidus_snapshot *draft, const nidus_options *options, uint64_t *lost,
                    nidus_error *err);

#endif
