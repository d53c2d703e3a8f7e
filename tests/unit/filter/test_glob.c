#include "filter/glob.h"
#include "notation.h"
#include "support/test.h"

#include <fnmatch.h>

static bool matches(const char *pattern, const char *text)
{
    struct arena arena = {0};
    struct glob glob;
    if (!glob_compile(keep(bytes_of_string(pattern)), &arena, &glob))
        ck_abort_msg("out of memory");
    const bool result = glob_matches(&glob, keep(bytes_of_string(text)));
    arena_free(&arena);
    return result;
}

static const struct {
    const char *pattern, *text;
    bool matches;
} cases[] = {
    {"", "", true},
    {"", "a", false},
    {"*", "", true},
    {"src/*", "src/a/b.c", true},
    {"src/*", "SRC/a", false},
    {"*.c", "a.cc", false},
    {"ab*ba", "aba", false},
    {"?", "é", true},
    {"??", "é", false},
    {"*?😀?", "é😀é", true},
    {"*??", "😀", false},
    {"[α-ω]", "λ", true},
    {"[!α-ω]", "λ", false},
    {"[^α-ω]", "a", true},
    {"[z-a]", "m", false},
    {"[]]", "]", true},
    {"[!]]", "a", true},
    {"[a-]", "-", true},
    {"[*]", "*", true},
    {"[*]", "a", false},
    {"[", "[", true},
    {"[!", "[!", true},
    {"a[]", "a[]", true},
    {"[a*", "[abc", true},
    {"\\*", "\\x", true},
    {"?", "\xff", true},
    {"*??", "\xe2\x82", true},
    {"[é]", "\xe9", false},
};

START_TEST(patterns_match_whole_strings_by_character)
{
    ck_assert_msg(matches(cases[_i].pattern, cases[_i].text) == cases[_i].matches, "%s on %s",
                  cases[_i].pattern, cases[_i].text);
}
END_TEST

static const char *random_text(struct rng *rng, const char *const *parts, size_t count)
{
    const char *text = "";
    for (uint64_t left = rng_below(rng, 7); left > 0; left--)
        text = text_of("%s%s", text, parts[rng_below(rng, count)]);
    return text;
}

START_TEST(random_patterns_agree_with_fnmatch)
{
    static const char *const atoms[] = {"a", "b", "/", "*", "*", "?", "[ab]", "[!a]", "[b-c]"};
    static const char *const letters[] = {"a", "a", "b", "c", "/"};
    struct rng rng = rng_new(0);
    for (int round = 0; round < 10000; round++) {
        const char *pattern = random_text(&rng, atoms, COUNT_OF(atoms));
        const char *text = random_text(&rng, letters, COUNT_OF(letters));
        if (matches(pattern, text) != (fnmatch(pattern, text, 0) == 0))
            ck_abort_msg("%s on %s", pattern, text);
    }
}
END_TEST

/* A matcher that backtracks would never finish these. */
START_TEST(many_stars_do_not_multiply_the_work)
{
    const char *text = repeated("a", NIDUS_MAX_ATTRS_BYTES);
    ck_assert(!matches(text_of("%s*b*", repeated("*a", 500)), text));
    ck_assert(!matches(text_of("%s*[b]*", repeated("*?", 500)), text));
    ck_assert(matches(repeated("*a", 512), text));
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_loop_test(tests, patterns_match_whole_strings_by_character, 0, COUNT_OF(cases));
    tcase_add_test(tests, random_patterns_agree_with_fnmatch);
    tcase_add_test(tests, many_stars_do_not_multiply_the_work);
}
