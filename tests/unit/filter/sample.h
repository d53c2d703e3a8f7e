/* Random attributes and filters, drawn from few enough names and values that they often meet. */
#ifndef NIDUS_TESTS_SAMPLE_H
#define NIDUS_TESTS_SAMPLE_H

#include "notation.h"
#include "support/test.h"

/* Both give notation that lasts until the test ends. Ids in filters are numbers below `ids`. */
const char *sample_attrs(struct rng *rng);
const char *sample_filter(struct rng *rng, unsigned ids);

#endif
