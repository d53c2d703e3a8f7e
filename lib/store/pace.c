/* Loading is faster than building an index, so a long load would leave ever more rows to be
 * scanned.
 *
 * Once too many have arrived during one merge, each record that is added to such a collection is
 * delayed, and the more the further it is behind. The load settles at the pace of the build.
 *
 * A merge rewrites the index that it extends, so with a fixed limit a load would take ever longer
 * for each row. The limit therefore grows with the rows that came before the merge. Extending an
 * inverted file costs nearly as much as building it, so there it grows fastest, and without end.
 */
#include "store/writer.h"

#include "store/indexing.h"

#define DELAY_AT_TWICE_THE_LIMIT 100000.0 /* nanoseconds for each record */
#define LOOK_EVERY (20 * MILLISECOND)

enum { GRAPH_ROWS_PER_WAITING = 2, MOST_GRAPH_LIMITS = 8 };

/* The vectors in parts that are newer than the running merge, and so have no index. */
static uint64_t backlog_of(const struct collection *collection, uint64_t merge_output)
{
    uint64_t rows = 0;
    for (size_t i = 0; i < collection->slice_count; i++) {
        const struct slice *slice = &collection->slices[i];
        if (slice->part != NULL && slice->part->segment->identity.number > merge_output)
            rows += slice->live_rows;
    }
    return rows;
}

static uint64_t limit_of(const struct collection *collection, uint64_t older, uint64_t least)
{
    if (collection->settings.index == NIDUS_INDEX_IVF)
        return max_u64(least, older);
    return max_u64(least, min_u64(older / GRAPH_ROWS_PER_WAITING, MOST_GRAPH_LIMITS * least));
}

static double delay_of(const struct writer *writer, const nidus_snapshot *snapshot,
                       const nidus_op *op, uint64_t merge_output)
{
    if (op->kind != NIDUS_UPSERT && op->kind != NIDUS_UPDATE)
        return 0;
    const struct collection *collection = catalog_find(&snapshot->catalog, op->collection);
    if (collection == NULL || !indexing_is_wanted(collection))
        return 0;
    const uint64_t backlog = backlog_of(collection, merge_output);
    const uint64_t limit = limit_of(collection, collection_rows(collection) - backlog,
                                    writer->store->tuning.backlog_rows);
    const double share = (double)backlog / (double)limit;
    return share > 1 ? (share - 1) * DELAY_AT_TWICE_THE_LIMIT * (double)op->length : 0;
}

uint64_t pace_delay(struct writer *writer, nidus_commit *const *commits, size_t count)
{
    const uint64_t merge_output = atomic_load(&writer->merge_output);
    if (merge_output == 0)
        return 0;
    nidus_snapshot *snapshot = store_current(writer->store);
    double delay = 0;
    for (size_t i = 0; i < count; i++)
        for (size_t j = 0; commits[i]->error.code == NIDUS_OK && j < commits[i]->length; j++)
            delay += delay_of(writer, snapshot, &commits[i]->ops[j], merge_output);
    nidus_snapshot_release(snapshot);
    return (uint64_t)delay;
}

void pace_wait(struct writer *writer, nidus_commit *const *commits, size_t count)
{
    const uint64_t merge_output = atomic_load(&writer->merge_output);
    const uint64_t delay = pace_delay(writer, commits, count);
    const uint64_t end = delay > 0 ? clock_now() + delay : 0;
    for (uint64_t now = 0; now < end && atomic_load(&writer->merge_output) == merge_output;) {
        now = min_u64(end, clock_now() + LOOK_EVERY);
        clock_sleep_until(now);
    }
}
