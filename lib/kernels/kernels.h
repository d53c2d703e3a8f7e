/* The inner loops, once for each instruction set. */
#ifndef NIDUS_KERNELS_KERNELS_H
#define NIDUS_KERNELS_KERNELS_H

#include "base/error.h"

struct kernels {
    const char *name;
};

/* Gives the best set for this CPU, or the one that NIDUS_KERNELS names. */
int kernels_choose(const struct kernels **out, nidus_error *err);

#endif
