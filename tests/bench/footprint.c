#include "driver.h"

#include "store/segment.h"
#include "vector/format.h"

#include <string.h>

const char *segment_footprint(const uint8_t *bytes, size_t size, struct footprint *out)
{
    /* The file ends with the offset of its last part's table, and a checksum. */
    uint64_t offset = 0;
    struct part_table table;
    memcpy(&offset, bytes + size - 2 * sizeof offset, sizeof offset);
    if (offset > size - sizeof table)
        return "the segment does not end with a directory";
    memcpy(&table, bytes + offset, sizeof table);

    *out = (struct footprint){.rows = table.rows};
    for (size_t i = 0; i < table.section_count; i++) {
        struct section_entry section;
        memcpy(&section, bytes + offset + sizeof table + i * sizeof section, sizeof section);
        if (section.type == SECTION_CODE_PLANE + PLANE_COARSE)
            out->coarse_codes = section.length;
        if (section.type >= SECTION_CODE_MODEL && section.type < SECTION_CODE_PLANE + CODES_PLANES)
            out->codes += section.length;
        if (section.type >= SECTION_GRAPH && section.type < SECTION_GRAPH + GRAPH_SECTIONS)
            out->graph += section.length;
        if (section.type == SECTION_TEXT_INDEX)
            out->text_index = section.length;
    }
    return NULL;
}
