/* The answer that a scan must give: every row scored and sorted, with none of the engine's code. */
#ifndef NIDUS_TESTS_VECTOR_PLAIN_H
#define NIDUS_TESTS_VECTOR_PLAIN_H

#include "corpus.h"

/* Every row, best first, for free(). */
struct scan_hit *plain_rank(const struct corpus *corpus, const void *vector, size_t *count);

/* Compares an answered query's hits, order and scores, and prints the first difference. */
bool plain_agrees(const struct scan_query *query, const struct scan_hit *ranked, size_t count);

#endif
