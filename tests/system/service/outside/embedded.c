/* embedded DIR: stores two vectors with the engine, and says which is nearest to a third. */
#include <nidus/nidus.h>
#include <stdio.h>

static int fill(nidus_store *store, nidus_error *err)
{
    static const float vectors[2][2] = {{1, 0}, {0, 1}};
    const nidus_record records[] = {
        {.id.key = {"1", 1}, .vector.bytes = {vectors[0], sizeof vectors[0]}},
        {.id.key = {"2", 1}, .vector.bytes = {vectors[1], sizeof vectors[1]}},
    };
    nidus_op op = {.kind = NIDUS_UPSERT, .collection = {"c", 1}, .records = records, .length = 2};
    nidus_commit commit = {.ops = &op, .length = 1};
    const int rc = nidus_write(store, (nidus_commit *[]){&commit}, 1);
    *err = commit.error;
    return rc;
}

static int search(nidus_store *store, nidus_error *err)
{
    static const float vector[] = {0.1F, 0.9F};
    const nidus_query query = {.vector.bytes = {vector, sizeof vector}, .k = 1};
    nidus_snapshot *snapshot = NULL;
    nidus_result *result = NULL;
    int rc = nidus_snapshot_take(store, true, &snapshot, err);
    if (rc == NIDUS_OK)
        rc = nidus_search(snapshot, &query, 1, &result, err);
    if (rc == NIDUS_OK)
        printf("embedded: %.1s is nearest\n", (const char *)result->hits[0].record.id.key.data);
    nidus_results_free(result);
    nidus_snapshot_release(snapshot);
    return rc;
}

int main(int argc, char **argv)
{
    nidus_store *store = NULL;
    nidus_error err;
    const bool done = nidus_open(&(nidus_options){.dir = argv[argc - 1]}, &store, &err) == 0 &&
                      fill(store, &err) == NIDUS_OK && search(store, &err) == NIDUS_OK;
    if (!done)
        (void)fprintf(stderr, "%s\n", err.message);
    return nidus_close(store, &err) != NIDUS_OK || !done;
}
