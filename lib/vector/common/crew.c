#include "vector/common/crew.h"

#include "base/bytes.h"
#include "base/system.h"

enum { PIECES_PER_SEAT = 64, LARGEST_PIECE = 1024 };

struct round {
    const struct crew *crew;
    crew_task_fn task;
    void *context;
    size_t count;
    size_t piece;
    atomic_size_t claimed;
    struct pool_failure failure;
};

static void take_pieces(void *context, unsigned seat)
{
    struct round *round = context;
    const atomic_bool *cancelled = round->crew->cancelled;
    nidus_error err;
    int rc = NIDUS_OK;
    while (rc == NIDUS_OK && atomic_load(&round->failure.code) == NIDUS_OK) {
        size_t item = atomic_fetch_add(&round->claimed, round->piece);
        if (item >= round->count)
            break;
        if (cancelled != NULL && atomic_load(cancelled))
            rc = error_set(&err, NIDUS_BUSY, "the store is closing");
        for (const size_t end = min_u64(item + round->piece, round->count);
             rc == NIDUS_OK && item < end; item++) {
            thread_offer_core();
            rc = round->task(round->context, seat, item, &err);
        }
    }
    pool_report(&round->failure, rc, &err);
}

int crew_share(const struct crew *crew, size_t count, crew_task_fn task, void *context,
               nidus_error *err)
{
    const unsigned seats = pool_threads(crew->pool);
    struct round round = {
        .crew = crew,
        .task = task,
        .context = context,
        .count = count,
        .piece = min_u64(count / PIECES_PER_SEAT / seats + 1, LARGEST_PIECE),
        .failure.err = err,
    };
    pool_run(crew->pool, (unsigned)min_u64(count, seats), take_pieces, &round);
    return atomic_load(&round.failure.code);
}
