/* Each core has a shelf for one spare walk, which is then likely to be in that core's cache. */
#include "vector/graph/walk.h"

#include "base/mem.h"

#include <sched.h>

enum { SHELVES = 64, LONGEST_KEPT_TRAIL = 1 << 17 };

struct walk_stock {
    struct {
        _Alignas(CACHE_LINE) _Atomic(struct walk *) walk;
    } shelves[SHELVES];
};

static _Atomic(struct walk *) *own_shelf(struct walk_stock *stock)
{
    return &stock->shelves[(unsigned)sched_getcpu() % SHELVES].walk;
}

static void discard(struct walk *walk)
{
    if (walk != NULL)
        walk_free(walk);
    mem_free(walk);
}

struct walk_stock *walk_stock_new(void)
{
    struct walk_stock *stock = mem_alloc_aligned(sizeof *stock);
    for (size_t i = 0; stock != NULL && i < SHELVES; i++)
        atomic_init(&stock->shelves[i].walk, NULL);
    return stock;
}

struct walk *walk_stock_take(struct walk_stock *stock)
{
    struct walk *walk = atomic_exchange(own_shelf(stock), NULL);
    return walk != NULL ? walk : mem_zalloc(sizeof *walk);
}

void walk_stock_return(struct walk_stock *stock, struct walk *walk)
{
    if (walk != NULL && walk->row_capacity + walk->pick_capacity <= LONGEST_KEPT_TRAIL)
        walk = atomic_exchange(own_shelf(stock), walk);
    discard(walk);
}

void walk_stock_free(struct walk_stock *stock)
{
    for (size_t i = 0; stock != NULL && i < SHELVES; i++)
        discard(atomic_load(&stock->shelves[i].walk));
    mem_free(stock);
}
