#include "store/group.h"

#include "base/mem.h"
#include "base/quota.h"

/* The buffer is kept between groups, since fresh memory is slow, unless it has grown huge. */
enum { LARGEST_KEPT_BUFFER = 16 << 20, KEPT_SHARE = 16 /* of a budget of memory */ };

static void relocate(struct group *group, const uint8_t *to)
{
    if ((uintptr_t)to == group->base)
        return;
    for (size_t i = 0; i < group->append_count; i++) {
        const struct change_effect *append = &group->appends[i];
        tail_relocate(append->tail, append->first, append->end, group->base, to);
    }
    group->base = (uintptr_t)to;
}

int group_settle(struct group *group, nidus_error *err)
{
    relocate(group, group->frames.data);
    return group->frames.failed ? error_no_memory(err) : NIDUS_OK;
}

int group_apply(struct group *group, size_t start, nidus_snapshot *draft, uint64_t *killed,
                nidus_error *err)
{
    buffer_align(&group->frames, RECORD_ALIGNMENT);
    int rc = group_settle(group, err);
    if (rc != NIDUS_OK)
        return rc;
    if (!mem_grow(&group->appends, &group->append_capacity, group->append_count + 1,
                  sizeof *group->appends))
        return error_no_memory(err);

    struct change_effect effect;
    rc = change_apply(draft, bytes_of(group->frames.data + start, group->frames.size - start),
                      &effect, err);
    *killed = effect.killed;
    if (rc == NIDUS_OK && effect.tail != NULL) {
        tail_retain(effect.tail);
        group->appends[group->append_count++] = effect;
    }
    return rc;
}

struct group_mark group_mark(const struct group *group)
{
    return (struct group_mark){group->frames.size, group->append_count};
}

void group_roll_back(struct group *group, struct group_mark mark)
{
    while (group->append_count > mark.append_count)
        tail_release(group->appends[--group->append_count].tail);
    group->frames.size = mark.size;
    group->frames.failed = false;
    relocate(group, group->frames.data);
    if (mark.size == 0 && group->frames.capacity > quota_cap(LARGEST_KEPT_BUFFER, KEPT_SHARE)) {
        buffer_free(&group->frames);
        mem_free(group->appends);
        *group = (struct group){0};
    }
}

void group_finish(struct group *group, const uint8_t *copy)
{
    relocate(group, copy);
    group_roll_back(group, (struct group_mark){0});
}

void group_free(struct group *group)
{
    group_roll_back(group, (struct group_mark){0});
    buffer_free(&group->frames);
    mem_free(group->appends);
}
