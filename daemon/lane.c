#include "daemon/lane.h"

void lane_init(struct lane *lane, lane_fn serve, struct mailbox *done)
{
    *lane = (struct lane){.serve = serve,
                          .done = done,
                          .lock = PTHREAD_MUTEX_INITIALIZER,
                          .changed = PTHREAD_COND_INITIALIZER};
    list_init(&lane->staged);
    list_init(&lane->waiting);
}

/* Returns false when it is time to stop. */
static bool take_waiting(struct lane *lane, struct link *requests)
{
    pthread_mutex_lock(&lane->lock);
    while (list_is_empty(&lane->waiting) && !lane->is_stopping)
        pthread_cond_wait(&lane->changed, &lane->lock);
    list_move(requests, &lane->waiting);
    pthread_mutex_unlock(&lane->lock);
    return !list_is_empty(requests);
}

static void *run(void *context)
{
    struct lane *lane = context;
    struct link requests;
    list_init(&requests);
    while (take_waiting(lane, &requests)) {
        lane->serve(&requests);
        mailbox_post(lane->done, &requests);
    }
    return NULL;
}

int lane_start(struct lane *lane, const char *name)
{
    const int error = pthread_create(&lane->thread, NULL, run, lane);
    lane->is_started = error == 0;
    if (lane->is_started)
        pthread_setname_np(lane->thread, name);
    return -error;
}

void lane_stage(struct lane *lane, struct link *request)
{
    list_append(&lane->staged, request);
}

void lane_release(struct lane *lane)
{
    if (list_is_empty(&lane->staged))
        return;
    pthread_mutex_lock(&lane->lock);
    list_move(&lane->waiting, &lane->staged);
    pthread_mutex_unlock(&lane->lock);
    pthread_cond_signal(&lane->changed);
}

void lane_stop(struct lane *lane)
{
    if (!lane->is_started)
        return;
    pthread_mutex_lock(&lane->lock);
    lane->is_stopping = true;
    pthread_mutex_unlock(&lane->lock);
    pthread_cond_signal(&lane->changed);
    pthread_join(lane->thread, NULL);
}
