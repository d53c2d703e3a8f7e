#include "store/rewrite.h"

#include "base/mem.h"
#include "base/spill.h"
#include "store/part_builder.h"
#include "store/settings.h"
#include "store/slice_text.h"

#include <stdlib.h>

enum { LEAST_WANTED_SHARE = 8 };

struct rewrite_job {
    const struct collection *collection;
    struct slice *sources;
    size_t source_count;
    size_t source_capacity;
    bool with_index;
    uint64_t table_offset;
    struct part *part;
};

int rewrite_add(struct rewrite *rewrite, const struct collection *collection,
                const struct slice *slice, nidus_error *err)
{
    if (rewrite->job_count == 0 || rewrite->jobs[rewrite->job_count - 1].collection != collection) {
        if (!mem_grow(&rewrite->jobs, &rewrite->job_capacity, rewrite->job_count + 1,
                      sizeof *rewrite->jobs))
            return error_no_memory(err);
        rewrite->jobs[rewrite->job_count++] = (struct rewrite_job){.collection = collection};
    }
    struct rewrite_job *job = &rewrite->jobs[rewrite->job_count - 1];
    if (!mem_grow(&job->sources, &job->source_capacity, job->source_count + 1, sizeof *slice))
        return error_no_memory(err);
    job->sources[job->source_count++] = *slice;
    return NIDUS_OK;
}

void rewrite_add_index(struct rewrite *rewrite)
{
    rewrite->jobs[rewrite->job_count - 1].with_index = true;
}

void rewrite_free(struct rewrite *rewrite)
{
    for (size_t i = 0; i < rewrite->job_count; i++)
        mem_free(rewrite->jobs[i].sources);
    mem_free(rewrite->jobs);
    segment_release(rewrite->segment);
    *rewrite = (struct rewrite){0};
}

static int by_collection_id(const void *a, const void *b)
{
    const uint64_t first = ((const struct rewrite_job *)a)->collection->id;
    const uint64_t second = ((const struct rewrite_job *)b)->collection->id;
    return (first > second) - (first < second);
}

void rewrite_seal(struct rewrite *rewrite)
{
    if (rewrite->job_count > 0)
        qsort(rewrite->jobs, rewrite->job_count, sizeof *rewrite->jobs, by_collection_id);
}

static int open_parts(struct rewrite *rewrite, struct fs *fs, uint64_t store_id,
                      const struct segment_identity *identity, nidus_error *err)
{
    int rc = segment_open(fs, store_id, identity, &rewrite->segment, err);
    for (uint32_t i = 0; rc == NIDUS_OK && i < rewrite->job_count; i++) {
        struct rewrite_job *job = &rewrite->jobs[i];
        rc = segment_part(rewrite->segment, i, job->table_offset, &job->part, err);
        if (rc == NIDUS_OK)
            rc = part_check(job->part, err);
    }
    return rc;
}

int rewrite_write(struct rewrite *rewrite, const struct engine *engine, uint64_t store_id,
                  uint64_t number, const atomic_bool *cancelled, nidus_error *err)
{
    if (rewrite->job_count == 0)
        return NIDUS_OK;

    struct segment_writer *writer = NULL;
    struct fs *outer = spill_to(engine->fs);
    int rc = segment_writer_new(engine->fs, store_id, number, &writer, err);
    for (size_t i = 0; rc == NIDUS_OK && i < rewrite->job_count; i++) {
        struct rewrite_job *job = &rewrite->jobs[i];
        const struct part_recipe recipe = {
            .kernels = engine->kernels,
            .store_id = store_id,
            .settings = &job->collection->settings,
            .slices = job->sources,
            .slice_count = job->source_count,
            .index_threads = job->with_index ? pool_threads(engine->pool) : 0,
            .cancelled = cancelled,
            .has_linked = &rewrite->has_linked,
        };
        rc = part_build(&recipe, writer, &job->table_offset, err);
    }
    struct segment_identity identity;
    if (rc == NIDUS_OK)
        rc = segment_writer_finish(writer, &identity, err);
    segment_writer_free(writer);
    spill_to(outer);
    return rc != NIDUS_OK ? rc : open_parts(rewrite, engine->fs, store_id, &identity, err);
}

/* Kills in `merged` what was live in `source` and is not in `now`, which is NULL if it has gone. */
static int carry_deaths(const struct slice *source, const struct slice *now, struct slice *merged,
                        uint64_t store_id, nidus_error *err)
{
    if (now != NULL && now->dead == source->dead)
        return NIDUS_OK;
    int rc = NIDUS_OK;
    for (uint32_t number = 0; rc == NIDUS_OK && number < source->extent; number++) {
        if (!slice_is_live(source, number) || (now != NULL && !dead_has(now->dead, number)))
            continue;
        struct record record;
        uint64_t weight = 0;
        rc = slice_read(source, number, 0, &record, err);
        if (rc == NIDUS_OK)
            rc = slice_kill(merged, record.key,
                            hash_bytes(record.key.data, record.key.size, store_id), &weight, err);
    }
    return rc;
}

static int replace_source(struct collection *collection, const struct slice *source,
                          struct slice *merged, uint64_t store_id, nidus_error *err)
{
    for (size_t i = 0; i < collection->slice_count; i++) {
        const struct slice *now = &collection->slices[i];
        if (now->part != source->part)
            continue;
        int rc = slice_check(now, err);
        if (rc == NIDUS_OK)
            rc = carry_deaths(source, now, merged, store_id, err);
        collection_remove_slice(collection, i);
        return rc;
    }
    return carry_deaths(source, NULL, merged, store_id, err);
}

static int apply_job(const struct rewrite_job *job, struct collection *collection,
                     uint64_t store_id, nidus_error *err)
{
    struct slice merged = slice_of_part(job->part);
    int rc = NIDUS_OK;
    for (size_t i = 0; rc == NIDUS_OK && i < job->source_count; i++)
        rc = replace_source(collection, &job->sources[i], &merged, store_id, err);
    if (rc == NIDUS_OK)
        return collection_add_slice(collection, merged, err);
    slice_release(&merged);
    return rc;
}

static bool has_empty_slice(const struct collection *collection)
{
    for (size_t i = 0; i < collection->slice_count; i++)
        if (collection->slices[i].live_records == 0)
            return true;
    return false;
}

static const struct rewrite_job *find_job(const struct rewrite *rewrite,
                                          const struct collection *collection)
{
    const struct rewrite_job wanted = {.collection = collection};
    if (rewrite->job_count == 0)
        return NULL;
    return bsearch(&wanted, rewrite->jobs, rewrite->job_count, sizeof wanted, by_collection_id);
}

static bool builds_the_wrong_index(const struct rewrite_job *job, const nidus_settings *now)
{
    const struct index_settings built = settings_for_index(&job->collection->settings);
    const struct index_settings wanted = settings_for_index(now);
    return job->with_index &&
           (now->index == NIDUS_INDEX_FLAT || !index_settings_equal(&built, &wanted));
}

static uint64_t records_still_wanted(const struct rewrite_job *job, const struct collection *now)
{
    uint64_t records = 0;
    for (size_t i = 0; i < job->source_count; i++)
        for (size_t j = 0; j < now->slice_count; j++)
            records +=
                now->slices[j].part == job->sources[i].part ? job->sources[i].live_records : 0;
    return builds_the_wrong_index(job, &now->settings) ? 0 : records;
}

bool rewrite_is_pointless(const struct rewrite *rewrite, const struct catalog *catalog)
{
    uint64_t records = 0;
    for (size_t i = 0; i < rewrite->job_count; i++)
        for (size_t j = 0; j < rewrite->jobs[i].source_count; j++)
            records += rewrite->jobs[i].sources[j].live_records;

    uint64_t wanted = 0;
    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(catalog, &walk));) {
        const struct rewrite_job *job = find_job(rewrite, each);
        wanted += job != NULL ? records_still_wanted(job, each) : 0;
    }
    return wanted * LEAST_WANTED_SHARE < records;
}

bool rewrite_would_be_redone(const struct rewrite *rewrite, const uint64_t *collection)
{
    for (const struct rewrite_job *job = rewrite->jobs; job < rewrite->jobs + rewrite->job_count;
         job++)
        if (!job->with_index || (collection != NULL && job->collection->id != *collection))
            return false;
    return !atomic_load(&rewrite->has_linked);
}

bool rewrite_has_stale_text(const struct rewrite *rewrite)
{
    for (size_t i = 0; i < rewrite->job_count; i++) {
        const struct rewrite_job *job = &rewrite->jobs[i];
        for (size_t j = 0; j < job->source_count; j++)
            if (slice_text_is_stale(&job->sources[j], &job->collection->settings))
                return true;
    }
    return false;
}

int rewrite_apply(const struct rewrite *rewrite, const struct catalog *catalog, uint64_t store_id,
                  struct catalog *out, nidus_error *err)
{
    int rc = catalog_copy(catalog, out, err);
    struct catalog_walk walk = {0};
    for (const struct collection *each; rc == NIDUS_OK && (each = catalog_next(catalog, &walk));) {
        const struct rewrite_job *job = find_job(rewrite, each);
        if (job == NULL && !has_empty_slice(each))
            continue;
        struct collection *collection = NULL;
        rc = catalog_edit(out, collection_name(each), &collection, err);
        if (rc == NIDUS_OK && job != NULL)
            rc = apply_job(job, collection, store_id, err);
        for (size_t i = rc == NIDUS_OK ? collection->slice_count : 0; i-- > 0;)
            if (collection->slices[i].live_records == 0)
                collection_remove_slice(collection, i);
    }
    return rc;
}
