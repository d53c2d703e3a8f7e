/* The attribute index of some records: chunks laid end to end, each for the next run of them.
 *
 *     chunk:       struct chunk_header   column ...   dictionary of names   zeros up to 8
 *     column:      struct column_header   dictionary of terms   u32 postings ...
 *                  struct column_mark ...   zeros up to 8   bitmap ...
 *     dictionary:  struct dictionary_entry ...   one more for the end   the texts
 *
 *  1. Offsets count from the chunk's start, and records from its first. Every chunk but the last
 *     has a multiple of 64 records.
 *  2. A column holds, for every record of the chunk, what a filter finds under one dotted name: a
 *     scalar's term, or those of a list's scalars. A record that has the name has a term.
 *  3. Names are sorted by their bytes, and terms by kind and then bytes.
 *  4. A term's postings are the records that have it, and end where the next term's start.
 *  5. A mark's bitmap holds the records that have any term in its span. Marks are sorted by their
 *     ends. In a column where no record has two terms, every span starts at term 0, so that any
 *     range is the difference of two bitmaps and a few postings. Otherwise spans do not overlap.
 *  6. A frequent term has no postings. It ends a span, which holds it alone unless spans start at
 *     term 0.
 */
#ifndef NIDUS_FILTER_INDEX_FORMAT_H
#define NIDUS_FILTER_INDEX_FORMAT_H

#include "filter/term.h"

struct chunk_header {
    uint32_t size;
    uint32_t records;
    uint32_t names; /* the dictionary's offset */
    uint32_t name_count;
    uint32_t complete; /* 1 if no record has a name that is without a column */
    uint32_t zero;
};

struct dictionary_entry {
    uint32_t text;   /* it ends where the next entry's starts */
    uint32_t target; /* a name's column, or a term's postings */
};

struct column_header {
    uint32_t kind_ends[TERM_KINDS]; /* how many terms have this kind or an earlier one */
    uint32_t mark_count;
    uint32_t single; /* 1 if no record has two terms */
};

struct column_mark {
    uint32_t first; /* the span: terms from `first` up to, but not, `end` */
    uint32_t end;
    uint32_t bitmap;
};

_Static_assert(sizeof(struct chunk_header) == 24 && sizeof(struct column_header) == 32,
               "these are part of the format");

#endif
