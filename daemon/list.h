/* Circular lists of structs that carry their own link. A list is a link with no struct around it.
 */
#ifndef NIDUS_DAEMON_LIST_H
#define NIDUS_DAEMON_LIST_H

#include <stdbool.h>
#include <stddef.h>

struct link {
    struct link *next;
    struct link *previous;
};

#define LINK_OWNER(link, type, member) ((type *)((char *)(link)-offsetof(type, member)))

static inline void list_init(struct link *list)
{
    list->next = list;
    list->previous = list;
}

static inline bool list_is_empty(const struct link *list)
{
    return list->next == list;
}

static inline void list_append(struct link *list, struct link *link)
{
    link->next = list;
    link->previous = list->previous;
    list->previous->next = link;
    list->previous = link;
}

/* Harmless on a link that was initialised and is in no list. */
static inline void list_remove(struct link *link)
{
    link->previous->next = link->next;
    link->next->previous = link->previous;
    list_init(link);
}

/* Removes the first link, which must exist. */
static inline struct link *list_pop(struct link *list)
{
    struct link *first = list->next;
    list->next = first->next;
    first->next->previous = list;
    list_init(first);
    return first;
}

/* Moves all of `from` to the end of `list`. */
static inline void list_move(struct link *list, struct link *from)
{
    if (list_is_empty(from))
        return;
    from->next->previous = list->previous;
    from->previous->next = list;
    list->previous->next = from->next;
    list->previous = from->previous;
    list_init(from);
}

#endif
