/* What a small store should hold, and a check of every kind of answer against that. */
#ifndef NIDUS_TESTS_ANSWERS_H
#define NIDUS_TESTS_ANSWERS_H

#include "system/durability/records.h"

enum shelf { CODED, SHARED, ALONE, DROPPED, RECENT, SHELVES };
enum { MOST_IDS = 96, EVERY_SHELF = (1 << SHELVES) - 1 };

extern const char *const shelf_names[SHELVES];

struct model {
    uint64_t seq;
    bool exists[SHELVES];
    uint8_t versions[SHELVES][MOST_IDS]; /* zero for no record */
};

/* Each answer must be right. Those about a shelf whose bit is in `suspects` may be NIDUS_CORRUPT
 * instead, if the message names `file`. Returns how many were. */
unsigned answers_check(nidus_store *store, const struct model *model, unsigned suspects,
                       const char *file);

/* The same for the answers of a daemon. */
void answers_check_served(struct rpc *rpc, const struct model *model, unsigned suspects,
                          const char *file);

/* Whether a sound store has the record. */
bool answers_has(nidus_store *store, enum shelf shelf, uint32_t id);

#endif
