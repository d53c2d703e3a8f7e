#include "kernels/sets.h"

#include "base/bytes.h"

#include <stdlib.h>

#ifdef __aarch64__
#include <sys/auxv.h>
#endif

static const char *const known_names[] = {"scalar", "avx2", "avx512", "neon"};

size_t kernels_supported(const struct kernels *out[KERNEL_SETS_MAX])
{
    size_t count = 0;
#if defined(__x86_64__)
    __builtin_cpu_init();
    const bool avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("popcnt");
    if (avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512bw") &&
        __builtin_cpu_supports("avx512vnni"))
        out[count++] = &kernels_avx512;
    if (avx2)
        out[count++] = &kernels_avx2;
#elif defined(__aarch64__)
    if (getauxval(AT_HWCAP) & HWCAP_ASIMDDP)
        out[count++] = &kernels_neon_sdot;
    out[count++] = &kernels_neon;
#endif
    out[count++] = &kernels_scalar;
    return count;
}

static int refuse(const char *name, const struct kernels *best, nidus_error *err)
{
    for (size_t i = 0; i < COUNT_OF(known_names); i++) {
        if (strcmp(name, known_names[i]) == 0)
            return error_set(err, NIDUS_INVALID,
                             "NIDUS_KERNELS is \"%s\", which this CPU cannot run; its best is %s",
                             name, best->name);
    }
    return error_set(err, NIDUS_INVALID,
                     "NIDUS_KERNELS is %s; it must be scalar, avx2, avx512 or neon",
                     quote(bytes_of_string(name)).text);
}

int kernels_choose(const struct kernels **out, nidus_error *err)
{
    const struct kernels *sets[KERNEL_SETS_MAX];
    const size_t count = kernels_supported(sets);
    const char *name = getenv("NIDUS_KERNELS");
    if (name == NULL || name[0] == '\0')
        name = sets[0]->name;

    for (size_t i = 0; i < count; i++) {
        if (strcmp(name, sets[i]->name) == 0) {
            *out = sets[i];
            return NIDUS_OK;
        }
    }
    return refuse(name, sets[0], err);
}
