#include "store/manifest.h"

#include "base/mem.h"
#include "base/refs.h"
#include "base/system.h"

#include <stdlib.h>

struct manifest *manifest_new(void)
{
    struct manifest *manifest = mem_zalloc(sizeof *manifest);
    if (manifest != NULL)
        atomic_init(&manifest->refs, 1);
    return manifest;
}

int manifest_first(struct manifest **out, nidus_error *err)
{
    uint64_t store_id = 0;
    const int rc = random_fill(&store_id, sizeof store_id, err);
    if (rc != NIDUS_OK)
        return rc;
    *out = manifest_new();
    if (*out == NULL)
        return error_no_memory(err);
    (*out)->store_id = store_id;
    (*out)->generation = FIRST_GENERATION;
    (*out)->facts.next_file = 1;
    return NIDUS_OK;
}

struct manifest *manifest_retain(struct manifest *manifest)
{
    refs_add(&manifest->refs);
    return manifest;
}

void manifest_release(struct manifest *manifest)
{
    if (manifest == NULL || !refs_drop(&manifest->refs))
        return;
    catalog_release(&manifest->catalog);
    for (size_t i = 0; i < manifest->segment_count; i++)
        segment_release(manifest->segments[i]);
    for (size_t i = 0; i < manifest->span_count; i++)
        log_release(manifest->spans[i].log);
    mem_free(manifest->segments);
    mem_free(manifest->spans);
    mem_free(manifest);
}

static int by_number(const void *a, const void *b)
{
    const uint64_t first = (*(struct segment *const *)a)->identity.number;
    const uint64_t second = (*(struct segment *const *)b)->identity.number;
    return (first > second) - (first < second);
}

static int collect_segments(struct manifest *manifest, nidus_error *err)
{
    size_t count = 0;
    size_t capacity = 0;
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(&manifest->catalog, &walk));) {
        if (!mem_grow(&manifest->segments, &capacity, count + each->slice_count,
                      sizeof *manifest->segments))
            return error_no_memory(err);
        for (size_t i = 0; i < each->slice_count; i++)
            manifest->segments[count++] = each->slices[i].part->segment;
    }
    if (count == 0)
        return NIDUS_OK;

    struct segment **segments = manifest->segments;
    qsort(segments, count, sizeof *segments, by_number);
    for (size_t i = 0; i < count; i++)
        if (i + 1 == count || segments[i] != segments[i + 1])
            segments[manifest->segment_count++] = segment_retain(segments[i]);
    return NIDUS_OK;
}

int manifest_derive(const struct manifest *from, const struct catalog *catalog,
                    struct manifest **out, nidus_error *err)
{
    struct manifest *manifest = manifest_new();
    if (manifest == NULL)
        return error_no_memory(err);
    manifest->store_id = from->store_id;
    manifest->generation = from->generation + 1;
    manifest->facts = from->facts;
    manifest->facts.repairing = false;

    int rc = catalog_copy(catalog, &manifest->catalog, err);
    if (rc == NIDUS_OK)
        rc = collect_segments(manifest, err);
    if (rc != NIDUS_OK) {
        manifest_release(manifest);
        return rc;
    }
    *out = manifest;
    return NIDUS_OK;
}

int manifest_add_span(struct manifest *manifest, struct log *log, uint64_t last_seq,
                      nidus_error *err)
{
    if (!mem_grow(&manifest->spans, &manifest->span_capacity, manifest->span_count + 1,
                  sizeof *manifest->spans))
        return error_no_memory(err);
    manifest->spans[manifest->span_count++] =
        (struct log_span){log->header.number, log->header.salt, last_seq, log_retain(log)};
    return NIDUS_OK;
}

int manifest_copy_spans(struct manifest *manifest, const struct manifest *from, uint64_t last_seq,
                        nidus_error *err)
{
    int rc = NIDUS_OK;
    uint64_t seq = from->facts.seq;
    for (size_t i = 0; rc == NIDUS_OK && i < from->span_count && seq < last_seq; i++) {
        seq = min_u64(from->spans[i].last_seq, last_seq);
        rc = manifest_add_span(manifest, from->spans[i].log, seq, err);
    }
    return rc;
}

uint64_t manifest_last_closed_seq(const struct manifest *manifest)
{
    uint64_t seq = 0;
    for (size_t i = 0; i < manifest->span_count && manifest->spans[i].last_seq != SPAN_OPEN; i++)
        seq = manifest->spans[i].last_seq;
    return seq;
}

size_t manifest_find_segment(const struct manifest *manifest, uint64_t number)
{
    size_t first = 0;
    for (size_t end = manifest->segment_count; first < end;) {
        const size_t middle = (first + end) / 2;
        const uint64_t found = manifest->segments[middle]->identity.number;
        if (found == number)
            return middle;
        if (found < number)
            first = middle + 1;
        else
            end = middle;
    }
    return manifest->segment_count;
}

struct log *manifest_find_log(const struct manifest *manifest, uint64_t number)
{
    for (size_t i = 0; i < manifest->span_count; i++)
        for (struct log *log = manifest->spans[i].log; log != NULL; log = atomic_load(&log->next))
            if (log->header.number == number)
                return log;
    return NULL;
}

bool manifest_names(const struct manifest *manifest, enum file_kind kind, uint64_t number)
{
    if (kind == FILE_LOG)
        return manifest_find_log(manifest, number) != NULL;
    return manifest_find_segment(manifest, number) < manifest->segment_count;
}
