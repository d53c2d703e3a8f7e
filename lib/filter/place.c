#include "filter/place.h"

#include <stdio.h>

/* A longer place is cut, to leave room in the message for the cause. */
enum { PLACE_BYTES = 256, PLAIN_NAME_BYTES = 64 };

struct place_text {
    char text[PLACE_BYTES];
    size_t used;
    bool cut;
};

static bool is_plain(nidus_bytes name)
{
    const uint8_t *bytes = name.data;
    for (size_t i = 0; i < name.size; i++) {
        if (bytes[i] <= ' ' || bytes[i] > '~' || strchr("[]\"", bytes[i]) != NULL)
            return false;
    }
    return name.size > 0 && name.size <= PLAIN_NAME_BYTES;
}

static void write_place(const struct place *place, struct place_text *out)
{
    if (place->parent != NULL)
        write_place(place->parent, out);
    if (out->cut)
        return;

    char *end = out->text + out->used;
    const size_t room = sizeof out->text - out->used;
    int size = 0;
    if (place->name.data == NULL)
        size = snprintf(end, room, "[%zu]", place->index);
    else if (is_plain(place->name))
        size = snprintf(end, room, "%s%.*s", place->parent == NULL ? "" : ".",
                        (int)place->name.size, (const char *)place->name.data);
    else
        size = snprintf(end, room, "[%s]", quote(place->name).text);

    out->cut = (size_t)size >= room;
    if (!out->cut)
        out->used += (size_t)size;
}

void place_prepend(const struct place *place, nidus_error *err)
{
    struct place_text out = {0};
    write_place(place, &out);
    error_prepend(err, "%.*s%s ", (int)out.used, out.text, out.cut ? "..." : "");
}
