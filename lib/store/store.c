#include "store/store.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

nidus_snapshot *store_current(nidus_store *store)
{
    pthread_mutex_lock(&store->mutex);
    nidus_snapshot *snapshot = snapshot_retain(store->current);
    pthread_mutex_unlock(&store->mutex);
    return snapshot;
}

nidus_snapshot *store_exchange(nidus_store *store, nidus_snapshot *snapshot)
{
    pthread_mutex_lock(&store->mutex);
    nidus_snapshot *previous = store->current;
    store->current = snapshot;
    pthread_mutex_unlock(&store->mutex);
    return previous;
}

bool store_set_trouble(nidus_store *store, enum nidus_trouble trouble, bool present)
{
    if (((atomic_load(&store->troubles) & trouble) != 0) == present)
        return false;
    if (present)
        atomic_fetch_or(&store->troubles, trouble);
    else
        atomic_fetch_and(&store->troubles, ~(unsigned)trouble);
    return true;
}

int store_check_dim(const nidus_store *store, const nidus_snapshot *snapshot, nidus_error *err)
{
    const uint32_t wanted = store->options.dim;
    const uint32_t pinned = snapshot->manifest->facts.pinned_dim;
    if (wanted == 0 || wanted == pinned)
        return NIDUS_OK;
    if (pinned != 0)
        return error_set(err, NIDUS_INVALID,
                         "the store's dimension is pinned to %" PRIu32 ", not %" PRIu32, pinned,
                         wanted);

    struct catalog_walk walk = {0};
    for (const struct collection *each; (each = catalog_next(&snapshot->catalog, &walk));)
        if (each->settings.dim != 0 && each->settings.dim != wanted)
            return error_set(err, NIDUS_INVALID,
                             "collection %s has dimension %" PRIu32 ", not %" PRIu32,
                             quote(collection_name(each)).text, each->settings.dim, wanted);
    return NIDUS_OK;
}

void store_log(const nidus_options *options, int level, const char *format, ...)
{
    if (options->log == NULL)
        return;
    char line[2 * sizeof(nidus_error)];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(line, sizeof line, format, arguments);
    va_end(arguments);
    options->log(options->log_context, level, line);
}
