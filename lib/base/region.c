#include "base/region.h"

#include "base/bytes.h"
#include "base/hash.h"

uint64_t region_checksum(const void *block, size_t size, uint64_t seed, uint64_t index)
{
    return hash_bytes(block, size, seed + index * REGION_BLOCK);
}

void region_format_malformed(const struct region *region, const char *what, nidus_error *err)
{
    const char *name = "data in memory";
    if (region->file != NULL) {
        name = region->file->name;
        atomic_store(&region->file->damaged, true);
    }
    error_format(err, NIDUS_CORRUPT, "%s is damaged: %s", name, what);
}

int region_check_blocks(const struct region *region, uint64_t first, uint64_t last,
                        nidus_error *err)
{
    for (uint64_t block = first; block <= last; block++) {
        _Atomic uint64_t *word = &region->checked[block / 64];
        const uint64_t bit = UINT64_C(1) << (block % 64);
        if (atomic_load_explicit(word, memory_order_relaxed) & bit)
            continue;

        const uint64_t start = block * REGION_BLOCK;
        const size_t size = min_u64(REGION_BLOCK, region->length - start);
        const uint64_t stored = load_u64(region->checksums + block * sizeof stored);
        if (region_checksum(region->bytes + start, size, region->seed, block) != stored)
            return region_malformed(region, "a block fails its checksum", err);
        atomic_fetch_or_explicit(word, bit, memory_order_relaxed);
    }
    return NIDUS_OK;
}

bool region_is_checked(const struct region *region)
{
    const uint64_t blocks = region->checksums != NULL ? divide_up(region->length, REGION_BLOCK) : 0;
    for (uint64_t first = 0; first < blocks; first += 64) {
        const uint64_t all = UINT64_MAX >> (64 - min_u64(64, blocks - first));
        if (atomic_load_explicit(&region->checked[first / 64], memory_order_relaxed) != all)
            return false;
    }
    return true;
}
