/* Where a part or a tail keeps what keyword searches have worked out about it: see slice_text.h. */
#ifndef NIDUS_STORE_TEXT_SHELF_H
#define NIDUS_STORE_TEXT_SHELF_H

#include <stdatomic.h>

/* A zeroed shelf is empty. */
struct text_shelf {
    _Atomic(struct text_stack *) stack;
};

void text_shelf_free(struct text_shelf *shelf);

#endif
