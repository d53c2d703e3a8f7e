/* The properties as a program of their own, to be built for ARM and run under an emulator.
 * With an argument, it expects that many kernel sets and checks only the kernels. */
#include "property.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

int main(int argc, char **argv)
{
    const struct kernels *sets[KERNEL_SETS_MAX];
    const size_t count = kernels_supported(sets);
    const size_t expected = argc > 1 ? strtoul(argv[1], NULL, 10) : KERNEL_SETS_MAX;
    if (count != expected || strcmp(sets[0]->name, "neon") != 0) {
        printf("found %zu kernel sets, the best being %s\n", count, sets[0]->name);
        return EXIT_FAILURE;
    }

    bool holds = property_kernels_match_scalar() && property_codes_are_pinned();
    for (unsigned number = 0; holds && argc == 1 && number < PROPERTY_CASES; number++)
        holds = property_scan_is_exact(number, 1);
    if (!holds)
        printf("repeat with NIDUS_SEED=%" PRIu64 "\n", test_seed());
    return holds ? EXIT_SUCCESS : EXIT_FAILURE;
}
