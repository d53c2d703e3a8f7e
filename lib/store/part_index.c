#include "store/part_index.h"

#include "base/mem.h"
#include "store/settings.h"

bool part_index_suits(const struct part *part, const nidus_settings *settings)
{
    const struct index_settings wanted = settings_for_index(settings);
    struct index_settings built;
    nidus_error reported_elsewhere; /* the file is marked, and a search says why */
    return part_has_index(part) &&
           index_read_settings(part_index_kind(part), part_index_sections(part), &built,
                               &reported_elsewhere) == NIDUS_OK &&
           index_settings_equal(&built, &wanted);
}

int part_open_index(const struct part *part, const struct kernels *kernels,
                    struct vector_index *out, nidus_error *err)
{
    const struct scan_source source = part_source(part);
    return index_open(part_index_kind(part), kernels, (int)part->table.metric, part->table.dim,
                      &source, part_index_sections(part), out, err);
}

/* A damaged index is built anew from its records. */
static bool is_sound(const struct part *part)
{
    nidus_error reported_elsewhere;
    for (int i = 0; i < index_section_count(part_index_kind(part)); i++) {
        const struct region *section = &part_index_sections(part)[i];
        if (region_check(section, 0, section->length, &reported_elsewhere) != NIDUS_OK)
            return false;
    }
    return true;
}

int lineage_choose(const struct part_recipe *recipe, struct lineage *out, nidus_error *err)
{
    *out = (struct lineage){0};
    for (size_t i = 0; i < recipe->slice_count; i++) {
        const struct slice *slice = &recipe->slices[i];
        if (slice->part != NULL && part_index_suits(slice->part, recipe->settings) &&
            (out->slice == NULL || slice->live_rows > out->slice->live_rows) &&
            is_sound(slice->part))
            out->slice = slice;
    }
    if (out->slice == NULL)
        return NIDUS_OK;
    const size_t rows = out->slice->part->table.rows;
    out->new_rows = mem_alloc_array(rows, sizeof *out->new_rows);
    if (out->new_rows == NULL)
        return error_no_memory(err);
    memset(out->new_rows, UINT8_MAX, rows * sizeof *out->new_rows);
    return NIDUS_OK;
}

void lineage_note(struct lineage *lineage, const struct slice *slice, const struct record *record,
                  uint32_t row)
{
    for (uint32_t i = 0; slice == lineage->slice && i < record_rows(record); i++)
        lineage->new_rows[record->first_row + i] = row + i;
}

void lineage_free(struct lineage *lineage)
{
    mem_free(lineage->new_rows);
}

struct outlet {
    struct segment_writer *writer;
    int first_section;
};

static void declare_section(void *context, int section, uint64_t length)
{
    const struct outlet *outlet = context;
    segment_writer_declare(outlet->writer, outlet->first_section + section, length);
}

static int append_to_section(void *context, int section, const void *data, size_t size,
                             nidus_error *err)
{
    const struct outlet *outlet = context;
    segment_writer_append(outlet->writer, outlet->first_section + section, data, size);
    return segment_writer_check(outlet->writer, err);
}

int part_write_index(const struct part_recipe *recipe, const struct lineage *lineage,
                     const struct part_table *table, struct segment_writer *writer,
                     nidus_error *err)
{
    struct region sections[SECTION_TYPES];
    int rc = segment_writer_read_back(writer, sections, err);
    if (rc != NIDUS_OK)
        return rc;
    const struct scan_source source = sections_source(sections, table);
    const struct index_settings settings = settings_for_index(recipe->settings);
    const struct part *old_part = lineage->slice != NULL ? lineage->slice->part : NULL;
    struct outlet outlet = {writer, index_first_section(settings.kind)};
    struct index_recipe index_recipe = {
        .kernels = recipe->kernels,
        .crew.cancelled = recipe->cancelled,
        .metric = recipe->settings->metric,
        .dim = recipe->settings->dim,
        .source = &source,
        .sink = {declare_section, append_to_section, &outlet},
        .has_linked = recipe->has_linked,
        .new_rows = lineage->new_rows,
        .old_rows = old_part != NULL ? old_part->table.rows : 0,
    };
    /* Threads of its own, which take on this one's low priority. */
    rc = pool_new(recipe->index_threads, &index_recipe.crew.pool, err);
    struct vector_index old;
    if (rc == NIDUS_OK && old_part != NULL)
        rc = part_open_index(old_part, recipe->kernels, &old, err);
    if (rc == NIDUS_OK)
        rc = index_build(&index_recipe, &settings, old_part != NULL ? &old : NULL, err);
    pool_free(index_recipe.crew.pool);
    return rc;
}
