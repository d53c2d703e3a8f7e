/* Reading a graph's calibration: how much slack a walk needs, and what it then visits. */
#ifndef NIDUS_VECTOR_GRAPH_CURVE_H
#define NIDUS_VECTOR_GRAPH_CURVE_H

#include "vector/graph/walk.h"

enum { CURVE_DEEPEST = 320, CURVE_NARROWEST = 4 };

/* The k at which each row of the curve was measured. */
extern const uint32_t curve_depths[CURVE_DEPTHS];

/* The reach with which one of its points was measured. */
struct reach curve_reach(uint32_t row, uint32_t step);

struct curve_point {
    double slack;
    double visited; /* infinite if no walk had that recall */
};

/* For a walk of width `depth` that is to find this share of the nearest `depth` rows. */
struct curve_point curve_find(const struct curve *curve, double depth, double recall);

#endif
