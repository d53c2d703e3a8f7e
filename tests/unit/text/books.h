/* Texts in a store without background threads, and a copy of what it holds. Record n has the id n,
 * in five digits so that keys sort as numbers do, and the attribute `n`, which is n modulo 100.
 * Word r is spelled "w<r>", and is drawn in proportion to 1 / r. */
#ifndef NIDUS_TESTS_TEXT_BOOKS_H
#define NIDUS_TESTS_TEXT_BOOKS_H

#include "unit/filter/notation.h"
#include "unit/store/fixture.h"

#define BOOKS "books"

/* Check records each assertion that passes with a system call, which is too slow in a loop. */
#define REQUIRE(condition, ...)                                                                    \
    do {                                                                                           \
        if (!(condition))                                                                          \
            ck_abort_msg(__VA_ARGS__);                                                             \
    } while (0)

enum { VOCABULARY = 4000, MOST_QUERY_WORDS = 40, GROUPS = 100 };

struct book {
    uint16_t *words; /* NULL if it is not stored */
    uint32_t length;
};

struct books {
    struct memory_disk *disk;
    nidus_store *store;
    struct rng rng;
    uint32_t capacity;
    struct book *each;
};

/* Dead records never cause a merge. */
struct books *books_new(nidus_settings settings, uint32_t capacity);
void books_free(struct books *books);

/* A new store of the same records, all in its log. */
struct books *books_afresh(const struct books *books);

/* Stores new texts under these ids. */
void books_put(struct books *books, uint32_t first, uint32_t count);

/* Deletes every `step`th id. */
void books_erase(struct books *books, uint32_t first, uint32_t end, uint32_t step);

struct question {
    uint16_t words[MOST_QUERY_WORDS];
    uint32_t length;
    uint32_t k;
    uint32_t offset;
    uint32_t groups; /* under GROUPS, it has a filter for the records whose `n` is less */
    double min_score;
};

struct question books_question(struct rng *rng);

/* The caller frees the result, which has its total and its steps. */
nidus_result *books_ask(const nidus_snapshot *snapshot, const struct question *question);

/* Fails unless the result is what scoring every record gives. Returns how many postings that is. */
uint64_t books_check(const struct books *books, const struct question *question,
                     const nidus_result *result);

/* Fails unless both have the same records with the same scores, to the bit. */
void check_same_hits(const nidus_result *a, const nidus_result *b);

/* ---- For records of any kind ---- */

struct label {
    char key[12];
    uint8_t attrs[4];
};

/* A record with just its id and its attribute, which point into `room`. */
nidus_record labelled(uint32_t id, struct label *room);
uint32_t id_of(const nidus_hit *hit);

void store_record(nidus_store *store, int kind, nidus_record record);
void store_settings(nidus_store *store, int kind, nidus_settings settings);
void compact(nidus_store *store);

/* Searches BOOKS. */
nidus_result *search(const nidus_snapshot *snapshot, nidus_query query);

#endif
