#include "store/part_graph.h"

#include "base/mem.h"
#include "store/settings.h"

static struct scan_source source_of(const struct region sections[SECTION_TYPES], uint32_t rows)
{
    struct scan_source source = {.rows = rows, .vectors = &sections[SECTION_VECTORS]};
    if (sections[SECTION_CODE_MODEL].length > 0) {
        source.model = &sections[SECTION_CODE_MODEL];
        for (int plane = 0; plane < CODES_PLANES; plane++)
            source.planes[plane] = &sections[SECTION_CODE_PLANE + plane];
    }
    return source;
}

struct scan_source part_source(const struct part *part)
{
    return source_of(part->sections, part->table.rows);
}

bool part_graph_suits(const struct part *part, const nidus_settings *settings)
{
    const struct graph_settings wanted = settings_for_graph(settings);
    const struct graph_head *head = NULL;
    nidus_error reported_elsewhere; /* the file is marked, and a search says why */
    return part_has_graph(part) &&
           graph_read_head(&part->sections[SECTION_GRAPH], &head, &reported_elsewhere) ==
               NIDUS_OK &&
           memcmp(&head->settings, &wanted, sizeof wanted) == 0;
}

int part_open_graph(const struct part *part, const struct kernels *kernels, struct graph *out,
                    nidus_error *err)
{
    const struct scan_source source = part_source(part);
    return graph_open(kernels, (int)part->table.metric, part->table.dim, &source,
                      &part->sections[SECTION_GRAPH], out, err);
}

/* A damaged graph is built anew from its records. */
static bool is_sound(const struct part *part)
{
    nidus_error reported_elsewhere;
    for (int i = 0; i < GRAPH_SECTIONS; i++) {
        const struct region *section = &part->sections[SECTION_GRAPH + i];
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
        if (slice->part != NULL && part_graph_suits(slice->part, recipe->settings) &&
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

static int build(const struct part_recipe *recipe, const struct lineage *lineage,
                 const struct scan_source *source, struct built_graph *out, nidus_error *err)
{
    struct graph ancestor;
    const struct graph_heritage heritage = {&ancestor, lineage->new_rows};
    struct graph_recipe graph_recipe = {
        .kernels = recipe->kernels,
        .metric = recipe->settings->metric,
        .dim = recipe->settings->dim,
        .source = source,
        .settings = settings_for_graph(recipe->settings),
        .heritage = lineage->slice != NULL ? &heritage : NULL,
        .cancelled = recipe->cancelled,
    };
    /* Threads of its own, which take on this one's low priority. */
    int rc = pool_new(recipe->graph_threads, &graph_recipe.pool, err);
    if (rc == NIDUS_OK && lineage->slice != NULL)
        rc = part_open_graph(lineage->slice->part, recipe->kernels, &ancestor, err);
    if (rc == NIDUS_OK)
        rc = graph_build(&graph_recipe, out, err);
    pool_free(graph_recipe.pool);
    return rc;
}

int part_write_graph(const struct part_recipe *recipe, const struct lineage *lineage, uint32_t rows,
                     struct segment_writer *writer, nidus_error *err)
{
    struct region sections[SECTION_TYPES];
    struct built_graph built = {0};
    int rc = segment_writer_read_back(writer, sections, err);
    if (rc == NIDUS_OK) {
        const struct scan_source source = source_of(sections, rows);
        rc = build(recipe, lineage, &source, &built, err);
    }
    for (int i = 0; rc == NIDUS_OK && i < GRAPH_SECTIONS; i++) {
        const struct region *section = &built.sections[i];
        segment_writer_declare(writer, SECTION_GRAPH + i, section->length);
        segment_writer_append(writer, SECTION_GRAPH + i, section->bytes, section->length);
    }
    built_graph_free(&built);
    return rc;
}
