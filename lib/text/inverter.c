/* Most of a text is words that have been seen before, so a short run of word bytes is looked up in
 * a cache, and goes through the analyzer only if it is not there. */
#include "text/inverter.h"

#include "base/mem.h"

enum {
    RUN_BYTES = 16,
    RUN_TERMS = 3,
    RUN_PLACES = 4, /* that a run may have in the cache */
    FEWEST_KNOWN = 16,
    MOST_KNOWN = 1 << 19,
    TEXT_BYTES_PER_KNOWN = 64,
    STRIDE = 64,
    RUNS_AT_ONCE = 48,
    FETCHED_BYTES = 1024, /* of a text, before it is read */

    /* A term's postings are varints in a chain of slabs. A zero and the next slab's address end
       one. */
    LINK_BYTES = 1 + sizeof(uint8_t *),
    SLAB_SPARE = VARINT_MOST_BYTES + LINK_BYTES,
    FIRST_SLAB = 32,
    LARGEST_SLAB = 4096
};

struct known_run {
    uint64_t bytes[RUN_BYTES / sizeof(uint64_t)]; /* zeros follow them */
    uint32_t terms[RUN_TERMS];
    uint16_t term_count;
    uint16_t words;
};

struct term_state {
    uint8_t *first;
    uint8_t *at;
    uint32_t room;
    uint32_t count;
    uint32_t after;     /* the last document that had it, plus one */
    uint32_t frequency; /* in the current document */
};

int inverter_open(struct inverter *inverter, const struct language *language, uint64_t text_bytes,
                  uint64_t seed, nidus_error *err)
{
    size_t known = FEWEST_KNOWN;
    while (known < MOST_KNOWN && known * TEXT_BYTES_PER_KNOWN < text_bytes)
        known *= 2;
    const size_t size = (known + RUN_PLACES) * sizeof *inverter->known;
    inverter->lexicon.seed = seed;
    inverter->known_mask = known - 1;
    inverter->known = mem_alloc_large(size);
    if (inverter->known == NULL ||
        !mem_grow(&inverter->states, &inverter->state_capacity, 1, sizeof *inverter->states))
        return error_no_memory(err);
    memset(inverter->known, 0, size);
    return analyzer_open(&inverter->analyzer, language, err);
}

void inverter_close(struct inverter *inverter)
{
    analyzer_close(&inverter->analyzer);
    lexicon_free(&inverter->lexicon);
    arena_free(&inverter->arena);
    mem_free(inverter->states);
    mem_free(inverter->known);
    mem_free(inverter->seen);
}

static inline void count_term(struct inverter *inverter, uint32_t term)
{
    inverter->seen[inverter->seen_count] = term;
    inverter->seen_count += inverter->states[term].frequency++ == 0;
}

struct learning {
    struct inverter *inverter;
    struct known_run run;
    size_t term_count;
};

static void take_token(void *context, const struct token *token)
{
    struct learning *learning = context;
    struct inverter *inverter = learning->inverter;
    const uint32_t before = inverter->lexicon.count;
    inverter->failed =
        inverter->failed ||
        !mem_grow(&inverter->states, &inverter->state_capacity, before + 1,
                  sizeof *inverter->states) ||
        !mem_grow(&inverter->seen, &inverter->seen_capacity, before + 2, sizeof *inverter->seen);
    const uint32_t term = inverter->failed ? NO_TERM : lexicon_add(&inverter->lexicon, token->term);
    inverter->failed = term == NO_TERM;
    if (inverter->failed)
        return;
    if (term == before)
        inverter->states[term] = (struct term_state){0};
    count_term(inverter, term);
    inverter->length += token->is_word;
    learning->run.words += token->is_word;
    if (learning->term_count++ < RUN_TERMS)
        learning->run.terms[learning->run.term_count++] = term;
}

/* Keeps what it learns in `place`, unless that is NULL. */
static void analyze(struct inverter *inverter, nidus_bytes run, const uint64_t *key,
                    struct known_run *place)
{
    struct learning learning = {.inverter = inverter};
    nidus_error no_memory;
    if (analyzer_run(&inverter->analyzer, ANALYZE_DOCUMENT, run, take_token, &learning,
                     &no_memory) != NIDUS_OK)
        inverter->failed = true;
    if (place != NULL && learning.term_count <= RUN_TERMS) {
        *place = learning.run;
        memcpy(place->bytes, key, sizeof place->bytes);
    }
}

/* A run whose place in the cache has been asked for. */
struct run {
    uint64_t key[RUN_BYTES / sizeof(uint64_t)];
    nidus_bytes bytes;
    struct known_run *place;
};

static inline struct run run_of(const struct inverter *inverter, const uint8_t *start, size_t size,
                                const uint8_t *text_end)
{
    static const uint8_t masks[2 * RUN_BYTES] = {0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff,
                                                 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff};
    size -= (size > 1) & (start[size - 1] == '.'); /* a sentence's last word is the same word */
    uint8_t copy[RUN_BYTES] = {0};
    const uint8_t *bytes = text_end - start >= RUN_BYTES ? start : memcpy(copy, start, size);
    const uint8_t *mask = masks + RUN_BYTES - min_u64(size, RUN_BYTES);
    struct run run = {{load_u64(bytes) & load_u64(mask), load_u64(bytes + 8) & load_u64(mask + 8)},
                      {start, size},
                      NULL};
    const uint64_t hash = (run.key[0] ^ run.key[1] * 0xc2b2ae3d27d4eb4fU) * 0x9e3779b97f4a7c15U;
    run.place = &inverter->known[hash >> 40 & inverter->known_mask];
    prefetch_near(run.place);
    return run;
}

static inline void add_run(struct inverter *inverter, const struct run *run)
{
    if (run->bytes.size > RUN_BYTES) {
        analyze(inverter, run->bytes, NULL, NULL);
        return;
    }
    struct known_run *place = run->place;
    for (int tries = 1; ((place->bytes[0] ^ run->key[0]) | (place->bytes[1] ^ run->key[1])) != 0;
         place++, tries++) {
        if (place->bytes[0] == 0 || tries == RUN_PLACES) {
            analyze(inverter, run->bytes, run->key, place);
            return;
        }
    }
    inverter->length += place->words;
    for (size_t i = 0; i < place->term_count; i++)
        count_term(inverter, place->terms[i]);
}

/* Each step gives the memory that the next one needs time to arrive. */
static void add_batch(struct inverter *inverter, const struct run *runs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        prefetch_near(&inverter->states[runs[i].place->terms[0]]);
    for (size_t i = 0; i < count; i++)
        add_run(inverter, &runs[i]);
}

/* A bit for each word byte. Compilers vectorise the first loop. */
static inline uint64_t word_bytes(const uint8_t bytes[STRIDE])
{
    uint8_t flags[STRIDE];
    for (size_t i = 0; i < STRIDE; i++)
        flags[i] = analyzer_is_word_byte(bytes[i]);
    uint64_t bits = 0;
    for (size_t i = 0; i < STRIDE; i += 8)
        bits |= load_u64(flags + i) * 0x0102040810204080U >> 56 << i;
    return bits;
}

static void add_runs(struct inverter *inverter, const uint8_t *text, size_t size)
{
    struct run runs[2 * RUNS_AT_ONCE];
    size_t count = 0;
    size_t start = 0;
    uint64_t inside = 0;
    for (size_t done = 0; done <= size; done += STRIDE) {
        uint8_t last[STRIDE] = {0};
        const uint64_t bits = word_bytes(
            size - done >= STRIDE ? text + done : memcpy(last, text + done, size - done));
        uint64_t starts = bits & ~(bits << 1 | inside);
        for (uint64_t ends = ~bits & (bits << 1 | inside); ends != 0; ends &= ends - 1) {
            if (!inside) {
                start = done + (size_t)__builtin_ctzll(starts);
                starts &= starts - 1;
            }
            inside = 0;
            runs[count++] = run_of(inverter, text + start,
                                   done + (size_t)__builtin_ctzll(ends) - start, text + size);
        }
        start = starts != 0 ? done + (size_t)__builtin_ctzll(starts) : start;
        inside = bits >> 63;
        if (count >= RUNS_AT_ONCE || size - done < STRIDE) {
            add_batch(inverter, runs, count);
            count = 0;
        }
    }
}

static bool add_slab(struct inverter *inverter, struct term_state *state)
{
    const uint32_t size = (uint32_t)min_u64(FIRST_SLAB + state->count, LARGEST_SLAB);
    uint8_t *slab = arena_alloc(&inverter->arena, size, 1);
    if (slab == NULL)
        return false;
    if (state->at != NULL)
        memcpy(state->at + 1, &slab, sizeof slab);
    else
        state->first = slab;
    state->at = slab;
    state->room = size;
    return true;
}

uint32_t inverter_add(struct inverter *inverter, uint32_t document, nidus_bytes text)
{
    inverter->length = 0;
    inverter->seen_count = 0;
    for (size_t at = 0; at < min_u64(text.size, FETCHED_BYTES); at += CACHE_LINE)
        prefetch_near((const uint8_t *)text.data + at);
    if (text.size > 0 && !inverter->failed)
        add_runs(inverter, text.data, text.size);
    for (size_t i = 0; i < inverter->seen_count && !inverter->failed; i++) {
        struct term_state *state = &inverter->states[inverter->seen[i]];
        if (state->room < SLAB_SPARE && !add_slab(inverter, state)) {
            inverter->failed = true;
            break;
        }
        const uint64_t gap = document + 1 - state->after;
        uint8_t *at = varint_write(state->at, gap << 1 | (state->frequency > 1));
        if (state->frequency > 1)
            at = varint_write(at, state->frequency);
        state->room -= (uint32_t)(at - state->at);
        state->at = at;
        state->count++;
        state->after = document + 1;
        state->frequency = 0;
    }
    return inverter->length;
}

uint32_t inverter_write(const struct inverter *inverter, uint32_t term,
                        struct posting_writer *writer)
{
    const struct term_state *state = &inverter->states[term];
    const uint8_t *at = state->first;
    uint32_t after = 0;
    posting_writer_begin(writer, state->count);
    for (uint32_t i = 0; i < state->count; i++) {
        if (*at == 0)
            memcpy(&at, at + 1, sizeof at);
        const uint64_t gap = varint_read(&at, at + VARINT_MOST_BYTES);
        after += (uint32_t)(gap >> 1);
        posting_writer_add(writer, after - 1,
                           gap & 1 ? (uint32_t)varint_read(&at, at + LINK_BYTES) : 1);
    }
    posting_writer_end(writer);
    return state->count;
}
