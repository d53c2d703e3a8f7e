/* Taking each middle piece at its earliest match leaves the most room for the rest, so a choice is
 * never taken back. Plain pieces cost linear time, and the others at most their length for each
 * character of the text. */
#include "filter/glob.h"

#include "base/halt.h"
#include "base/utf8.h"

enum { STRAY_BYTE = 0x110000 /* past every character */, WIDEST_CHARACTER = 4 };

struct glob_range {
    uint32_t low;
    uint32_t high;
};

/* Matches one character. `?` is a negated atom without ranges. */
struct glob_atom {
    const struct glob_range *ranges;
    uint32_t count;
    bool negated;
};

static uint32_t next_character(const uint8_t **at, const uint8_t *end)
{
    uint32_t character = **at;
    const size_t width = character < 0x80 ? 1 : utf8_decode(*at, (size_t)(end - *at), &character);
    *at += width == 0 ? 1 : width;
    return width == 0 ? STRAY_BYTE : character;
}

/* ---- Compiling ---- */

struct compiler {
    const uint8_t *at;
    const uint8_t *end;
    struct glob_atom *atoms; /* the next free ones */
    struct glob_range *ranges;
};

static bool is_negation(uint8_t byte)
{
    return byte == '!' || byte == '^';
}

/* Returns the `]` that closes a set opening at `at`, or NULL. The first member may be a `]`. */
static const uint8_t *find_set_end(const uint8_t *at, const uint8_t *end)
{
    if (*at != '[' || end - at < 2)
        return NULL;
    const uint8_t *first = at + 1 + is_negation(at[1]);
    return first == end ? NULL : memchr(first + 1, ']', (size_t)(end - first - 1));
}

static void compile_set(struct compiler *compiler, const uint8_t *close, struct glob_atom *atom)
{
    atom->negated = is_negation(compiler->at[1]);
    const uint8_t *at = compiler->at + 1 + atom->negated;
    for (; at < close; atom->count++) {
        struct glob_range *range = compiler->ranges++;
        range->low = next_character(&at, close);
        range->high = range->low;
        if (close - at >= 2 && *at == '-') {
            at++;
            range->high = next_character(&at, close);
        }
    }
    compiler->at = close + 1;
}

/* Returns whether the atom is an ordinary character. */
static bool compile_atom(struct compiler *compiler)
{
    struct glob_atom *atom = compiler->atoms++;
    *atom = (struct glob_atom){.ranges = compiler->ranges};
    const uint8_t *close = find_set_end(compiler->at, compiler->end);
    if (close != NULL) {
        compile_set(compiler, close, atom);
        return false;
    }
    const uint32_t character = next_character(&compiler->at, compiler->end);
    if (character == '?') {
        atom->negated = true;
        return false;
    }
    *compiler->ranges++ = (struct glob_range){character, character};
    atom->count = 1;
    return true;
}

static struct glob_piece compile_piece(struct compiler *compiler)
{
    const uint8_t *start = compiler->at;
    struct glob_piece piece = {.is_plain = true, .atoms = compiler->atoms};
    for (; compiler->at < compiler->end && *compiler->at != '*'; piece.length++)
        piece.is_plain &= compile_atom(compiler);
    piece.source = bytes_of(start, (size_t)(compiler->at - start));
    return piece;
}

bool glob_compile(nidus_bytes pattern, struct arena *arena, struct glob *out)
{
    const uint8_t *bytes = pattern.data;
    size_t stars = 0;
    for (size_t i = 0; i < pattern.size; i++)
        stars += bytes[i] == '*';

    struct compiler compiler = {.at = bytes, .end = bytes + pattern.size};
    compiler.atoms = arena_alloc(arena, pattern.size - stars, sizeof *compiler.atoms);
    compiler.ranges = arena_alloc(arena, pattern.size, sizeof *compiler.ranges);
    *out = (struct glob){arena_alloc(arena, stars + 1, sizeof *out->pieces), 0};
    if (compiler.atoms == NULL || compiler.ranges == NULL || out->pieces == NULL)
        return false;

    out->pieces[out->count++] = compile_piece(&compiler);
    while (compiler.at < compiler.end) {
        compiler.at++;
        out->pieces[out->count++] = compile_piece(&compiler);
    }
    return true;
}

/* ---- Matching ---- */

static bool atom_matches(const struct glob_atom *atom, uint32_t character)
{
    for (uint32_t i = 0; i < atom->count; i++) {
        if (character >= atom->ranges[i].low && character <= atom->ranges[i].high)
            return !atom->negated;
    }
    return atom->negated;
}

/* Returns the end of a match that starts at `at`, or NULL. */
static const uint8_t *match_here(const struct glob_piece *piece, const uint8_t *at,
                                 const uint8_t *end)
{
    if (piece->is_plain) {
        const size_t size = piece->source.size;
        return bytes_equal(piece->source, bytes_of(at, min_u64(size, (size_t)(end - at))))
                   ? at + size
                   : NULL;
    }
    for (size_t i = 0; i < piece->length; i++) {
        if (at == end || !atom_matches(&piece->atoms[i], next_character(&at, end)))
            return NULL;
    }
    return at;
}

/* Returns the end of the earliest match, or NULL. */
static const uint8_t *match_earliest(const struct glob_piece *piece, const uint8_t *at,
                                     const uint8_t *end)
{
    if (piece->is_plain) {
        const uint8_t *found =
            memmem(at, (size_t)(end - at), piece->source.data, piece->source.size);
        return found == NULL ? NULL : found + piece->source.size;
    }
    for (; (size_t)(end - at) >= piece->length && !halt_is_due(); next_character(&at, end)) {
        const uint8_t *after = match_here(piece, at, end);
        if (after != NULL)
            return after;
    }
    return NULL;
}

static size_t last_character_width(const uint8_t *start, const uint8_t *end)
{
    uint32_t character = 0;
    for (size_t width = 1; width <= min_u64(WIDEST_CHARACTER, (size_t)(end - start)); width++) {
        if (utf8_decode(end - width, width, &character) == width)
            return width;
    }
    return 1;
}

static bool match_last(const struct glob_piece *piece, const uint8_t *at, const uint8_t *end)
{
    const uint8_t *start = end;
    for (size_t i = 0; i < piece->length && start > at; i++)
        start -= last_character_width(at, start);
    return match_here(piece, start, end) == end;
}

bool glob_matches(const struct glob *glob, nidus_bytes text)
{
    const uint8_t *at = text.data == NULL ? (const uint8_t *)"" : text.data;
    const uint8_t *end = at + text.size;
    at = match_here(&glob->pieces[0], at, end);
    if (glob->count == 1)
        return at == end;
    for (size_t i = 1; i < glob->count - 1 && at != NULL; i++)
        at = match_earliest(&glob->pieces[i], at, end);
    return at != NULL && match_last(&glob->pieces[glob->count - 1], at, end);
}

/* ---- Prefixes ---- */

nidus_bytes glob_prefix(const struct glob *glob)
{
    const struct glob_piece *piece = &glob->pieces[0];
    if (piece->is_plain)
        return piece->source;
    const uint8_t *bytes = piece->source.data;
    size_t size = 0;
    while (bytes[size] != '?' && bytes[size] != '[')
        size++;
    return bytes_of(bytes, size);
}

bool glob_takes_any_rest(const struct glob *glob)
{
    bool takes = glob->count > 1 && glob->pieces[0].is_plain;
    for (size_t i = 1; takes && i < glob->count; i++)
        takes = glob->pieces[i].length == 0;
    return takes;
}
