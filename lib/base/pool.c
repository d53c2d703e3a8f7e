/* Invariants
 *  1. A job lives on its caller's stack. It is listed until the caller's own share ends, and
 *     helpers take a seat only in a listed job, under the lock.
 *  2. The caller returns only when `working` is zero, which a helper lowers as its last touch
 *     of the job.
 *  3. `busy` counts callers and seated helpers. No helper sits down unless it is under `threads`.
 */
#include "base/pool.h"

#include "base/halt.h"
#include "base/mem.h"
#include "base/system.h"

#include <stdatomic.h>

/* A helper's last piece usually ends sooner than a sleep and a wake-up would. */
enum { FINISH_SPIN_NANOSECONDS = 50000 };

struct job {
    struct job *next;
    pool_work_fn work;
    void *context;
    const int *halt_flag; /* the caller's */
    unsigned seats;
    unsigned seats_taken;
    atomic_uint working;
};

struct pool {
    pthread_mutex_t lock;
    pthread_cond_t wanted;
    pthread_cond_t finished;
    struct job *jobs;
    bool stopping;
    atomic_uint busy;
    unsigned threads;
    unsigned helper_count;
    pthread_t helpers[];
};

static unsigned spare_threads(const struct pool *pool)
{
    const unsigned busy = atomic_load(&pool->busy);
    return busy < pool->threads ? pool->threads - busy : 0;
}

static struct job *job_to_join(const struct pool *pool)
{
    struct job *job = spare_threads(pool) > 0 ? pool->jobs : NULL;
    while (job != NULL && job->seats_taken == job->seats)
        job = job->next;
    return job;
}

/* Called with the lock, which it drops for the length of the work. */
static void join_job(struct pool *pool, struct job *job)
{
    const unsigned seat = job->seats_taken++;
    atomic_fetch_add(&job->working, 1);
    atomic_fetch_add(&pool->busy, 1);
    pthread_mutex_unlock(&pool->lock);

    halt_watch(job->halt_flag);
    job->work(job->context, seat);
    halt_watch(NULL);

    pthread_mutex_lock(&pool->lock);
    atomic_fetch_sub(&pool->busy, 1);
    if (atomic_fetch_sub(&job->working, 1) == 1)
        pthread_cond_broadcast(&pool->finished);
}

static void *help(void *argument)
{
    struct pool *pool = argument;
    pthread_mutex_lock(&pool->lock);
    while (!pool->stopping) {
        struct job *job = job_to_join(pool);
        if (job != NULL)
            join_job(pool, job);
        else
            pthread_cond_wait(&pool->wanted, &pool->lock);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

int pool_new(unsigned threads, struct pool **out, nidus_error *err)
{
    struct pool *pool = mem_zalloc(sizeof *pool + threads * sizeof(pthread_t));
    if (pool == NULL)
        return error_no_memory(err);
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->wanted, NULL);
    pthread_cond_init(&pool->finished, NULL);
    pool->threads = threads > 0 ? threads : 1;

    for (; pool->helper_count + 1 < threads; pool->helper_count++) {
        const int rc =
            thread_start(&pool->helpers[pool->helper_count], "nidus-helper", help, pool, err);
        if (rc != NIDUS_OK) {
            pool_free(pool);
            return rc;
        }
    }
    *out = pool;
    return NIDUS_OK;
}

void pool_free(struct pool *pool)
{
    if (pool == NULL)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->wanted);
    pthread_mutex_unlock(&pool->lock);

    for (unsigned i = 0; i < pool->helper_count; i++)
        pthread_join(pool->helpers[i], NULL);
    pthread_cond_destroy(&pool->finished);
    pthread_cond_destroy(&pool->wanted);
    pthread_mutex_destroy(&pool->lock);
    mem_free(pool);
}

unsigned pool_threads(const struct pool *pool)
{
    return pool != NULL ? pool->threads : 1;
}

bool pool_is_crowded(const struct pool *pool)
{
    return pool != NULL && atomic_load_explicit(&pool->busy, memory_order_relaxed) > pool->threads;
}

static void offer_job(struct pool *pool, struct job *job)
{
    pthread_mutex_lock(&pool->lock);
    job->next = pool->jobs;
    pool->jobs = job;
    pthread_mutex_unlock(&pool->lock);

    const unsigned spare = spare_threads(pool);
    for (unsigned seat = 1; seat < job->seats && seat <= spare; seat++)
        pthread_cond_signal(&pool->wanted);
}

static void withdraw_job(struct pool *pool, const struct job *job)
{
    pthread_mutex_lock(&pool->lock);
    struct job **link = &pool->jobs;
    while (*link != job)
        link = &(*link)->next;
    *link = job->next;
    pthread_mutex_unlock(&pool->lock);
}

static void await_helpers(struct pool *pool, const struct job *job)
{
    const uint64_t deadline = clock_now() + FINISH_SPIN_NANOSECONDS;
    while (clock_now() < deadline) {
        if (atomic_load(&job->working) == 0)
            return;
    }
    pthread_mutex_lock(&pool->lock);
    while (atomic_load(&job->working) > 0)
        pthread_cond_wait(&pool->finished, &pool->lock);
    pthread_mutex_unlock(&pool->lock);
}

void pool_run(struct pool *pool, unsigned seats, pool_work_fn work, void *context)
{
    if (pool_threads(pool) == 1 || seats <= 1) {
        work(context, 0);
        return;
    }

    struct job job = {
        .work = work, .context = context, .halt_flag = halt_flag, .seats = seats, .seats_taken = 1};
    atomic_fetch_add(&pool->busy, 1);
    offer_job(pool, &job);
    work(context, 0);
    withdraw_job(pool, &job);
    await_helpers(pool, &job);
    atomic_fetch_sub(&pool->busy, 1);
}
