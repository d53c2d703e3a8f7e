#include "text/analyzer.h"

#include "base/hash.h"
#include "base/utf8.h"

#include <libstemmer.h>

enum {
    ROOM_FOR_MARKS = 32,
    LONGEST_STEMMED = 64,
    SYLLABLE_GRAM = 2,
    UNSPACED_GRAM = 3 /* two letters say too little */
};

static bool has_stemmer(const struct language *language)
{
    for (const char **name = sb_stemmer_list(); *name != NULL; name++)
        if (strncmp(*name, language->name, sizeof language->name) == 0)
            return true;
    return false;
}

bool language_is_known(const struct language *language)
{
    return strncmp(language->name, NO_LANGUAGE, sizeof language->name) == 0 ||
           has_stemmer(language);
}

uint64_t analyzer_fingerprint(const struct language *language)
{
    const char *unicode = fold_unicode_version();
    const uint64_t seed = hash_bytes(unicode, strlen(unicode), ANALYZER_VERSION);
    return has_stemmer(language) ? hash_bytes(language->name, sizeof language->name, seed) : seed;
}

int analyzer_open(struct analyzer *analyzer, const struct language *language, nidus_error *err)
{
    const bool stems = has_stemmer(language);
    analyzer->stemmer = stems ? sb_stemmer_new(language->name, "UTF_8") : NULL;
    return stems && analyzer->stemmer == NULL ? error_no_memory(err) : NIDUS_OK;
}

void analyzer_close(struct analyzer *analyzer)
{
    sb_stemmer_delete(analyzer->stemmer);
    analyzer->stemmer = NULL;
}

enum term_flag { AS_IT_IS, STEMMED = 1, COUNTED = 2 };

static void emit_units(struct analyzer *analyzer, size_t first, size_t end, unsigned flags)
{
    uint8_t bytes[TERM_MOST_BYTES];
    const struct unit *units = analyzer->units;
    struct token token = {
        .term = {bytes, fold_encode(units + first, end - first, bytes, sizeof bytes)},
        .start = units[first].start,
        .end = units[end - 1].end,
        .is_word = (flags & COUNTED) != 0,
    };
    if ((flags & STEMMED) && analyzer->stemmer != NULL && token.term.size <= LONGEST_STEMMED) {
        const sb_symbol *stem = sb_stemmer_stem(analyzer->stemmer, bytes, (int)token.term.size);
        const size_t size = stem != NULL ? (size_t)sb_stemmer_length(analyzer->stemmer) : 0;
        analyzer->failed |= stem == NULL;
        if (size > 0 && size <= TERM_MOST_BYTES)
            token.term = bytes_of(stem, size);
    }
    analyzer->emit(analyzer->context, &token);
}

/* ---- Words that spaces part ---- */

/* Before the C of retryCount and the S of HTTPServer, but not before the D of IDs. */
static bool starts_hump(const struct unit *units, size_t at, size_t end)
{
    if (units[at].class != UNIT_UPPER)
        return false;
    return units[at - 1].class == UNIT_LOWER ||
           (at + 2 < end && units[at + 1].class == UNIT_LOWER && units[at + 2].class == UNIT_LOWER);
}

/* A hump of one letter, like the m of mRNA, is no word. */
static void emit_word(struct analyzer *analyzer, size_t first, size_t end)
{
    emit_units(analyzer, first, end, STEMMED | COUNTED);
    for (size_t hump = first, at = first + 1; at <= end; at++) {
        if (at < end && !starts_hump(analyzer->units, at, end))
            continue;
        if (at - hump > 1 && at - hump < end - first)
            emit_units(analyzer, hump, at, STEMMED);
        hump = at;
    }
}

static void emit_joined_words(struct analyzer *analyzer)
{
    const struct unit *units = analyzer->units;
    size_t end = analyzer->count;
    while (units[end - 1].class == UNIT_JOINER || units[end - 1].class == UNIT_POINT)
        end--;
    size_t words = 0;
    for (size_t first = 0, at = 0; at <= end; at++) {
        if (at < end && units[at].class != UNIT_JOINER)
            continue;
        if (at > first) {
            emit_word(analyzer, first, at);
            words++;
        }
        first = at + 1;
    }
    if (words > 1)
        emit_units(analyzer, 0, end, AS_IT_IS);
}

/* ---- Scripts in which nothing shows where a word ends ---- */

/* A document gives every run of up to `gram` characters, so that a word of any length is found in
 * it. A query gives only its longest. If there is `more`, this returns where the units start that
 * must be kept for it. */
static size_t emit_grams(struct analyzer *analyzer, size_t gram, bool more)
{
    size_t starts[ANALYZER_UNITS + 1];
    size_t count = 0;
    for (size_t i = 0; i < analyzer->count; i++)
        if (analyzer->units[i].class != UNIT_MARK)
            starts[count++] = i;
    starts[count] = analyzer->count;

    const size_t asked = analyzer->continues ? gram : min_u64(gram, count);
    const size_t done = more && count >= gram ? count - (gram - 1) : count;
    for (size_t i = 0; i < done; i++)
        for (size_t length = 1; length <= gram && i + length <= count; length++)
            if (analyzer->analysis == ANALYZE_DOCUMENT || length == asked)
                emit_units(analyzer, starts[i], starts[i + length],
                           length == 1 ? COUNTED : AS_IT_IS);
    return starts[done];
}

/* ---- Gathering units ---- */

static size_t gram_of(enum unit_class class)
{
    return class == UNIT_SYLLABLE ? SYLLABLE_GRAM : class == UNIT_UNSPACED ? UNSPACED_GRAM : 0;
}

static void flush(struct analyzer *analyzer, bool more)
{
    if (analyzer->count == 0)
        return;
    size_t done = analyzer->count = fold_compose(analyzer->units, analyzer->count);
    const size_t gram = gram_of(analyzer->units[0].class);
    if (gram == 0)
        emit_joined_words(analyzer);
    else
        done = emit_grams(analyzer, gram, more);
    analyzer->count -= done;
    memmove(analyzer->units, analyzer->units + done, analyzer->count * sizeof *analyzer->units);
    analyzer->continues = analyzer->count > 0;
}

static void add_mark(struct analyzer *analyzer, struct unit mark)
{
    struct unit *last = &analyzer->units[analyzer->count - 1];
    if (last->class == UNIT_JOINER || last->class == UNIT_POINT)
        return;
    if (analyzer->count == ANALYZER_UNITS || fold_drops_mark(last->code, mark.code))
        last->end = mark.end;
    else
        analyzer->units[analyzer->count++] = mark;
}

/* A point joins only digits, and two hyphens are a dash. */
static bool goes_on(const struct analyzer *analyzer, struct unit next)
{
    const struct unit *last = &analyzer->units[analyzer->count - 1];
    if (next.class == UNIT_GAP || gram_of(next.class) != gram_of(analyzer->units[0].class))
        return false;
    if (last->class == UNIT_POINT || next.class == UNIT_POINT)
        return last->class == UNIT_DIGIT || next.class == UNIT_DIGIT;
    return last->class != UNIT_JOINER || next.class != UNIT_JOINER ||
           (last->code == '_' && next.code == '_');
}

static void add_unit(struct analyzer *analyzer, struct unit unit)
{
    if (unit.class == UNIT_MARK) {
        if (analyzer->count > 0)
            add_mark(analyzer, unit);
        return;
    }
    if (analyzer->count > 0 && !goes_on(analyzer, unit))
        flush(analyzer, false);
    while (analyzer->count >= ANALYZER_UNITS - ROOM_FOR_MARKS)
        flush(analyzer, true);
    if (analyzer->count > 0 || unit.class >= UNIT_DIGIT)
        analyzer->units[analyzer->count++] = unit;
}

int analyzer_run(struct analyzer *analyzer, enum analysis analysis, nidus_bytes text, token_fn emit,
                 void *context, nidus_error *err)
{
    analyzer->analysis = analysis;
    analyzer->emit = emit;
    analyzer->context = context;
    analyzer->failed = analyzer->continues = false;
    analyzer->count = 0;
    const uint8_t *bytes = text.data;
    for (uint32_t at = 0; at < text.size;) {
        uint32_t character = bytes[at];
        const size_t width =
            character < 0x80 ? 1 : utf8_decode(bytes + at, text.size - at, &character);
        const uint32_t end = at + (uint32_t)max_u64(width, 1);
        struct unit units[FOLD_MOST_UNITS];
        const size_t count = fold_character(width > 0 ? character : ' ', units);
        for (size_t i = 0; i < count; i++)
            add_unit(analyzer, (struct unit){units[i].code, units[i].class, at, end});
        at = end;
    }
    flush(analyzer, false);
    return analyzer->failed ? error_no_memory(err) : NIDUS_OK;
}
