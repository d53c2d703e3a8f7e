#include "search/words.h"

#include "base/mem.h"
#include "store/settings.h"

static struct language language_in_use(const struct scope *scope)
{
    const struct language wanted = settings_language(&scope->collections[0]->settings);
    for (size_t i = 0; i < scope->count; i++) {
        const struct collection *collection = scope->collections[i];
        for (size_t j = 0; j < collection->slice_count; j++) {
            struct language stored;
            if (collection->slices[j].live_records > 0 &&
                slice_text_language(&collection->slices[j], &stored) &&
                memcmp(&stored, &wanted, sizeof wanted) != 0)
                return stored;
        }
    }
    return wanted;
}

static void add_term(void *context, const struct token *token)
{
    struct words *words = context;
    const uint32_t before = words->terms.count;
    const uint32_t term =
        mem_grow(&words->repeats, &words->repeat_capacity, before + 1, sizeof *words->repeats)
            ? lexicon_add(&words->terms, token->term)
            : NO_TERM;
    if (term == NO_TERM)
        words->failed = true;
    else
        words->repeats[term] = term == before ? 1 : words->repeats[term] + 1;
}

int words_read(struct words *words, const nidus_snapshot *snapshot, const struct scope *scope,
               nidus_bytes text, nidus_error *err)
{
    const struct language language = language_in_use(scope);
    const uint64_t seed = snapshot->manifest->store_id;
    words->recipe =
        (struct text_recipe){snapshot->engine->kernels, language, analyzer_fingerprint(&language),
                             seed, snapshot->engine->fs};
    words->terms = (struct lexicon){.seed = seed};
    words->repeats = NULL;
    words->repeat_capacity = 0;
    words->failed = false;
    int rc = analyzer_open(&words->analyzer, &language, err);
    if (rc == NIDUS_OK)
        rc = analyzer_run(&words->analyzer, ANALYZE_QUERY, text, add_term, words, err);
    return rc == NIDUS_OK && words->failed ? error_no_memory(err) : rc;
}

void words_free(struct words *words)
{
    analyzer_close(&words->analyzer);
    lexicon_free(&words->terms);
    mem_free(words->repeats);
}

struct finding {
    const struct lexicon *terms;
    struct buffer *ranges;
};

/* A token starts after those before it, or overlaps all that start later. */
static void add_range(void *context, const struct token *token)
{
    const struct finding *finding = context;
    struct buffer *ranges = finding->ranges;
    if (lexicon_find(finding->terms, token->term) == NO_TERM)
        return;
    uint32_t start = token->start;
    uint32_t end = token->end;
    for (; ranges->size > 0; ranges->size -= sizeof(nidus_range)) {
        const nidus_range *last = (const nidus_range *)(ranges->data + ranges->size) - 1;
        if (last->start + last->length <= start)
            break;
        start = (uint32_t)min_u64(start, last->start);
        end = (uint32_t)max_u64(end, last->start + last->length);
    }
    buffer_append(ranges, &(nidus_range){start, end - start}, sizeof(nidus_range));
}

int words_find(struct words *words, nidus_bytes text, struct buffer *out, nidus_error *err)
{
    struct finding finding = {&words->terms, out};
    const int rc = analyzer_run(&words->analyzer, ANALYZE_DOCUMENT, text, add_range, &finding, err);
    return rc == NIDUS_OK && out->failed ? error_no_memory(err) : rc;
}
