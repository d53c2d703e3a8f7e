#include "store/slice_text.h"

#include "base/mem.h"
#include "base/refs.h"
#include "base/spill.h"
#include "store/settings.h"
#include "text/builder.h"

struct text_stack {
    pthread_mutex_t mutex; /* it is held while a piece is built, since others would need that too */
    uint64_t fingerprint;
    struct text_pieces pieces;
};

struct request {
    const struct slice *slice;
    const struct text_recipe *recipe;
};

static void piece_release(struct text_piece *piece)
{
    if (!refs_drop(&piece->refs))
        return;
    buffer_free(&piece->memory);
    mem_free(piece->counts);
    mem_free(piece);
}

void text_pieces_release(struct text_pieces *pieces)
{
    while (pieces->count > 0)
        piece_release(pieces->each[--pieces->count]);
}

void text_shelf_free(struct text_shelf *shelf)
{
    struct text_stack *stack = atomic_load(&shelf->stack);
    if (stack != NULL)
        text_pieces_release(&stack->pieces);
    mem_free(stack);
}

static bool is_part_without_text(const struct slice *slice)
{
    return slice->part != NULL && slice->part->sections[SECTION_TEXT].length == 0;
}

/* Damage marks the file, and is reported by the search that meets it. */
static bool peek(const struct slice *slice, uint64_t *fingerprint, struct language *language)
{
    nidus_error reported_elsewhere;
    return slice->part != NULL && slice->part->damage == NULL &&
           slice->part->sections[SECTION_TEXT_INDEX].length > 0 &&
           text_index_peek(&slice->part->sections[SECTION_TEXT_INDEX], fingerprint, language,
                           &reported_elsewhere) == NIDUS_OK;
}

bool slice_text_language(const struct slice *slice, struct language *out)
{
    uint64_t fingerprint = 0;
    return peek(slice, &fingerprint, out);
}

bool slice_text_is_stale(const struct slice *slice, const nidus_settings *settings)
{
    if (slice->part == NULL || is_part_without_text(slice))
        return false;
    const struct language wanted = settings_language(settings);
    uint64_t fingerprint = 0;
    struct language language;
    if (!peek(slice, &fingerprint, &language))
        return slice->part->sections[SECTION_TEXT_INDEX].length == 0;
    return fingerprint != analyzer_fingerprint(&wanted);
}

static uint32_t covered(const struct text_pieces *pieces)
{
    const struct text_piece *last = pieces->count > 0 ? pieces->each[pieces->count - 1] : NULL;
    return last != NULL ? last->first + last->index.head.documents : 0;
}

static struct text_shelf *shelf_of(const struct slice *slice)
{
    return slice->part != NULL ? &slice->part->text : tail_text_shelf(slice->tail);
}

bool slice_text_is_ready(const struct slice *slice, const nidus_settings *settings)
{
    if (slice->part != NULL)
        return !slice_text_is_stale(slice, settings);
    const struct language language = settings_language(settings);
    struct text_stack *stack = atomic_load(&shelf_of(slice)->stack);
    if (stack == NULL || pthread_mutex_trylock(&stack->mutex) != 0)
        return false;
    const bool is_ready = covered(&stack->pieces) >= slice->extent &&
                          stack->fingerprint == analyzer_fingerprint(&language);
    pthread_mutex_unlock(&stack->mutex);
    return is_ready;
}

/* The dead are indexed too, since an earlier snapshot may share the piece. */
static int read_text(const struct slice *slice, uint32_t number, nidus_bytes *out, nidus_error *err)
{
    struct record record = {0};
    const bool is_void = slice->part == NULL && tail_at(slice->tail, number) == NULL;
    const int rc = is_void ? NIDUS_OK : slice_read(slice, number, NIDUS_FIELD_TEXT, &record, err);
    *out = record.text;
    return rc;
}

static int build(const struct request *request, struct text_piece *piece, nidus_error *err)
{
    const struct slice *slice = request->slice;
    const uint32_t count = slice->extent - piece->first;
    nidus_bytes text;
    uint64_t text_bytes = 0;
    int rc = NIDUS_OK;
    for (uint32_t i = 0; rc == NIDUS_OK && i < count; i++) {
        rc = read_text(slice, piece->first + i, &text, err);
        text_bytes += text.size;
    }
    struct text_builder *builder = NULL;
    if (rc == NIDUS_OK)
        rc = text_builder_new(&request->recipe->language, count, text_bytes, request->recipe->seed,
                              &builder, err);
    for (uint32_t i = 0; rc == NIDUS_OK && text_bytes > 0 && i < count; i++) {
        rc = read_text(slice, piece->first + i, &text, err);
        if (rc == NIDUS_OK)
            text_builder_add(builder, i, text);
    }
    if (rc == NIDUS_OK)
        rc = text_builder_finish(builder, &piece->memory, err);
    text_builder_free(builder);
    piece->region = (struct region){.bytes = piece->memory.data, .length = piece->memory.size};
    return rc != NIDUS_OK ? rc
                          : text_index_open(request->recipe->kernels, &piece->region, count,
                                            &piece->index, err);
}

static int fill(const struct request *request, struct text_piece *piece, nidus_error *err)
{
    const struct part *part = request->slice->part;
    if (part == NULL || part->sections[SECTION_TEXT_INDEX].length == 0)
        return build(request, piece, err);
    const struct region *stored = &part->sections[SECTION_TEXT_INDEX];
    uint64_t fingerprint = 0;
    struct language language;
    const int rc = text_index_peek(stored, &fingerprint, &language, err);
    if (rc != NIDUS_OK)
        return rc;
    return fingerprint == request->recipe->fingerprint
               ? text_index_open(request->recipe->kernels, stored, part->table.records,
                                 &piece->index, err)
               : build(request, piece, err);
}

/* Covers the rest of the slice with one piece, which takes in those that are not much longer. */
static int extend(const struct request *request, struct text_pieces *pieces, nidus_error *err)
{
    size_t kept = pieces->count;
    uint32_t first = covered(pieces);
    while (kept > 0 &&
           pieces->each[kept - 1]->index.head.documents / 2 <= request->slice->extent - first)
        first = pieces->each[--kept]->first;

    struct text_piece *piece = mem_alloc(sizeof *piece);
    if (piece == NULL)
        return error_no_memory(err);
    *piece = (struct text_piece){.refs = 1, .first = first, .mutex = PTHREAD_MUTEX_INITIALIZER};
    struct fs *outer = spill_to(request->recipe->fs);
    const int rc = fill(request, piece, err);
    spill_to(outer);
    if (rc != NIDUS_OK) {
        piece_release(piece);
        return rc;
    }
    while (pieces->count > kept)
        piece_release(pieces->each[--pieces->count]);
    pieces->each[pieces->count++] = piece;
    return NIDUS_OK;
}

static struct text_stack *stack_on(struct text_shelf *shelf)
{
    struct text_stack *stack = atomic_load(&shelf->stack);
    struct text_stack *fresh = stack == NULL ? mem_alloc(sizeof *fresh) : NULL;
    if (fresh == NULL)
        return stack;
    *fresh = (struct text_stack){.mutex = PTHREAD_MUTEX_INITIALIZER};
    if (atomic_compare_exchange_strong(&shelf->stack, &stack, fresh))
        return fresh;
    mem_free(fresh);
    return stack;
}

int slice_text_take(const struct slice *slice, const struct text_recipe *recipe,
                    struct text_pieces *out, nidus_error *err)
{
    out->count = 0;
    if (is_part_without_text(slice))
        return NIDUS_OK;
    struct text_stack *stack = stack_on(shelf_of(slice));
    if (stack == NULL)
        return error_no_memory(err);

    pthread_mutex_lock(&stack->mutex);
    struct text_pieces *pieces = &stack->pieces;
    if (stack->fingerprint != recipe->fingerprint)
        text_pieces_release(pieces);
    stack->fingerprint = recipe->fingerprint;
    const struct request request = {slice, recipe};
    const int rc = covered(pieces) < slice->extent ? extend(&request, pieces, err) : NIDUS_OK;
    for (size_t i = 0;
         rc == NIDUS_OK && i < pieces->count && pieces->each[i]->first < slice->extent; i++) {
        refs_add(&pieces->each[i]->refs);
        out->each[out->count++] = pieces->each[i];
    }
    pthread_mutex_unlock(&stack->mutex);
    return rc;
}
