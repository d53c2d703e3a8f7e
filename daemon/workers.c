#include "daemon/workers.h"

#include "daemon/serve.h"

enum { PATIENCE_NANOSECONDS = WORKERS_PATIENCE_MILLISECONDS * 1000000 };

/* As much as the engine's own threads have. A limit on memory counts all of it, used or not. */
enum { STACK_BYTES = 2 << 20 };

void workers_init(struct workers *workers, size_t slots, struct mailbox *done)
{
    *workers = (struct workers){.done = done,
                                .slots = slots,
                                .lock = PTHREAD_MUTEX_INITIALIZER,
                                .changed = PTHREAD_COND_INITIALIZER};
    list_init(&workers->waiting);
    list_init(&workers->excused);
}

static void serve(struct request *request)
{
    if (request->client->is_gone)
        return;
    if (request->step == STEP_PREPARE)
        serve_prepare(request);
    else
        serve_read(request, request->has_reservation ? ROOM_GRANTED : ROOM_IF_FREE);
}

/* Called and returns with the lock held. */
static void serve_first(struct workers *workers, struct link *queue, size_t *in_use)
{
    struct link taken;
    list_init(&taken);
    list_append(&taken, list_pop(queue));
    struct request *request = REQUEST_OF(taken.next);
    pthread_mutex_unlock(&workers->lock);

    serve(request);

    /* Once it is posted, the request and its client may be freed. */
    pthread_mutex_lock(&workers->lock);
    request->client->running--;
    (*in_use)--;
    pthread_mutex_unlock(&workers->lock);
    mailbox_post(workers->done, &taken);
    pthread_mutex_lock(&workers->lock);
}

static void *run(void *context)
{
    struct workers *workers = context;
    pthread_mutex_lock(&workers->lock);
    while (!workers->is_stopping) {
        if (!list_is_empty(&workers->excused)) {
            serve_first(workers, &workers->excused, &workers->spares_in_use);
        } else if (!list_is_empty(&workers->waiting) && workers->slots_in_use < workers->slots) {
            workers->slots_in_use++;
            workers->last_slot_taken_at = uv_hrtime();
            REQUEST_OF(workers->waiting.next)->client->running++;
            serve_first(workers, &workers->waiting, &workers->slots_in_use);
        } else {
            pthread_cond_wait(&workers->changed, &workers->lock);
        }
    }
    pthread_mutex_unlock(&workers->lock);
    return NULL;
}

static int start_thread(struct workers *workers, pthread_t *thread)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    const int error = pthread_create(thread, &attributes, run, workers);
    pthread_attr_destroy(&attributes);
    return error;
}

static int ensure_threads(struct workers *workers, size_t count)
{
    for (; workers->thread_count < count; workers->thread_count++) {
        pthread_t *thread = &workers->threads[workers->thread_count];
        const int error = start_thread(workers, thread);
        if (error != 0)
            return -error;
        pthread_setname_np(*thread, "nidusd-worker");
    }
    return 0;
}

int workers_start(struct workers *workers)
{
    return ensure_threads(workers, workers->slots);
}

void workers_submit(struct workers *workers, struct request *request)
{
    pthread_mutex_lock(&workers->lock);
    list_append(&workers->waiting, &request->link);
    const bool has_free_slot = workers->slots_in_use < workers->slots;
    pthread_mutex_unlock(&workers->lock);
    if (has_free_slot)
        pthread_cond_signal(&workers->changed);
}

static void excuse_idle_clients(struct workers *workers)
{
    struct link *next = NULL;
    for (struct link *link = workers->waiting.next; link != &workers->waiting; link = next) {
        next = link->next;
        struct workers_client *client = REQUEST_OF(link)->client;
        if (client->running > 0)
            continue;
        if (workers->spares_in_use == WORKERS_SPARE_THREADS ||
            ensure_threads(workers, workers->slots + workers->spares_in_use + 1) != 0)
            return;
        client->running++;
        workers->spares_in_use++;
        list_remove(link);
        list_append(&workers->excused, link);
        pthread_cond_signal(&workers->changed);
    }
}

bool workers_relieve(struct workers *workers)
{
    pthread_mutex_lock(&workers->lock);
    if (workers->slots_in_use == workers->slots &&
        uv_hrtime() - workers->last_slot_taken_at >= PATIENCE_NANOSECONDS)
        excuse_idle_clients(workers);
    const bool some_wait = !list_is_empty(&workers->waiting);
    pthread_mutex_unlock(&workers->lock);
    return some_wait;
}

void workers_stop(struct workers *workers)
{
    pthread_mutex_lock(&workers->lock);
    workers->is_stopping = true;
    pthread_mutex_unlock(&workers->lock);
    pthread_cond_broadcast(&workers->changed);
    for (size_t i = 0; i < workers->thread_count; i++)
        pthread_join(workers->threads[i], NULL);
}
