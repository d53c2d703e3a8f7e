/* A small index of each kind, in trusted memory. They are the same on every run. */
#ifndef NIDUS_TESTS_FUZZ_INDEX_SAMPLES_H
#define NIDUS_TESTS_FUZZ_INDEX_SAMPLES_H

#include "unit/vector/corpus.h"
#include "vector/index.h"

enum { SAMPLE_GRAPH, SAMPLE_LISTS, SAMPLE_WITH_SKETCHES, SAMPLE_SWEPT, SAMPLES = 10 };

/* A sweep of the sketches beats a scan only from several hundred rows on, so SAMPLE_SWEPT has more.
 */
enum { SAMPLE_ROWS = 80, SWEPT_ROWS = 1000, SAMPLE_SECTIONS = GRAPH_SECTIONS };
_Static_assert((int)SAMPLE_SECTIONS >= IVF_SECTIONS, "room for either kind");

struct index_sample {
    struct corpus *corpus;
    struct index_settings settings;
    struct region sections[SAMPLE_SECTIONS];
};

/* Numbers wrap round. */
const struct index_sample *sample_at(size_t number);

/* Builds an index of its first SAMPLE_ROWS into empty sections. `old` is NULL, or an index that
 * loses some rows and gains them again. */
int sample_build(const struct index_sample *sample, const struct vector_index *old,
                 struct region *sections, nidus_error *err);
int sample_open(const struct index_sample *sample, const struct region *sections,
                struct vector_index *out, nidus_error *err);

/* Keeps the bytes that fit, and adds zeros. The allocation ends where the section does. */
void section_resize(struct region *section, size_t length);
void sections_free(struct region sections[SAMPLE_SECTIONS]);

#endif
