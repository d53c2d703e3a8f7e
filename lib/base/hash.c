#include "base/hash.h"

#include <xxhash.h>

#ifdef NIDUS_HAVE_XXHASH_DISPATCH
#include <pthread.h>
#include <xxh_x86dispatch.h> /* replaces XXH3 by a version that picks the widest SIMD */

/* xxHash picks on its first long input without a lock, so let one thread do that first. */
static void choose_instruction_set(void)
{
    static const uint8_t long_input[1024];
    const volatile uint64_t ignored = XXH3_64bits_withSeed(long_input, sizeof long_input, 1);
    (void)ignored;
}
#endif

uint64_t hash_bytes(const void *data, size_t size, uint64_t seed)
{
#ifdef NIDUS_HAVE_XXHASH_DISPATCH
    static pthread_once_t chosen = PTHREAD_ONCE_INIT;
    (void)pthread_once(&chosen, choose_instruction_set);
#endif
    return XXH3_64bits_withSeed(data, size, seed);
}
