/* A workload whose whole state follows from the number of its last commit.
 *
 * Each commit is a batch that rewrites a group of records in each of two collections, and deletes
 * another group. So half a batch, a lost one or a revived record all show as a wrong version.
 */
#ifndef NIDUS_TESTS_LEDGER_H
#define NIDUS_TESTS_LEDGER_H

#include "system/durability/records.h"

/* A writer that always has batches, and a compaction, in flight. */
struct ledger {
    struct served writer;
    struct rpc compactor;
    uint32_t sent;
    uint32_t acknowledged;
    uint32_t unanswered;
    uint32_t compactions;
};

/* Starts a writer, and goes on from the last commit that it has. Returns that commit. */
uint32_t ledger_start(struct ledger *ledger, const char *dir, const char *fsync);

/* Waits for one acknowledgement, and sends more work. */
void ledger_advance(struct ledger *ledger);

/* Kills the writer, and counts the acknowledgements that it had already sent. */
void ledger_kill(struct ledger *ledger);

/* Checks that one snapshot is exactly the state after some commit, and returns that commit. */
uint32_t ledger_check(struct rpc *rpc);

#endif
