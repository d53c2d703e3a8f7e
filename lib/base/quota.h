/* The process's budget of memory. As more of it is used:
 *
 *   past 38 %   writing puts its large blocks in files: see spill.h
 *   past 75 %   commits wait for each checkpoint that is due
 *   past 90 %   the status reports trouble
 *   past 94 %   large blocks are refused, so that small requests can still be served
 *
 * Without a budget nothing is counted, since all threads would contend for the count.
 */
#ifndef NIDUS_BASE_QUOTA_H
#define NIDUS_BASE_QUOTA_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { QUOTA_LARGE_BYTES = 64 << 10 };

/* In percent of the budget. */
enum quota_mark { QUOTA_SPILL = 38, QUOTA_SLOW = 75, QUOTA_TROUBLE = 90, QUOTA_REFUSE = 94 };

/* 0 if there is no budget. */
uint64_t quota_limit(void);
uint64_t quota_used(void);

/* Whether there is a budget, and `more` bytes would take it to the mark. */
bool quota_reaches(enum quota_mark mark, size_t more);

/* The bytes that are left before the mark; UINT64_MAX without a budget. */
uint64_t quota_room(enum quota_mark mark);

/* A size, or if that is less the budget divided by `share`. */
uint64_t quota_cap(uint64_t size, unsigned share);

#endif
