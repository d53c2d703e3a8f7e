/* What must hold on every architecture. Each check prints what went wrong and returns false. */
#ifndef NIDUS_TESTS_VECTOR_PROPERTY_H
#define NIDUS_TESTS_VECTOR_PROPERTY_H

#include "corpus.h"

enum { PROPERTY_CASES = 5 * 5 }; /* each metric at each dimension */

/* Under every kernel set of this CPU and for every shape of data, the codes are the same bytes
 * and a scan gives the hits, order and scores of a plain one. `effort` scales the rows. */
bool property_scan_is_exact(unsigned number, unsigned effort);

/* Each kernel gives the bits of the scalar one, on inputs that end at an unmapped page. */
bool property_kernels_match_scalar(void);

/* The codes of fixed vectors are those that existing files hold. */
bool property_codes_are_pinned(void);

#endif
