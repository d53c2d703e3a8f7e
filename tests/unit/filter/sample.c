#include "sample.h"

#include <stdarg.h>
#include <stdio.h>

enum flavour { NUMBER, SKEWED, PATH, MIXED, LIST, ANYTHING };

/* Each name mostly has values of one flavour, so that there are columns of every shape. */
static const struct {
    const char *name;
    enum flavour flavour;
} names[] = {{"number", NUMBER}, {"skewed", SKEWED}, {"path", PATH},    {"mixed", MIXED},
             {"list", LIST},     {"a", ANYTHING},    {"a.b", ANYTHING}, {"a.b.a", MIXED},
             {"", ANYTHING},     {"a.", MIXED},      {".b", MIXED},     {"a.a.b", MIXED},
             {"a..b", MIXED},    {"nowhere", MIXED}};

enum { STORED_NAMES = 10, RARE_NAMES = 5000 };

struct writer {
    struct rng *rng;
    struct buffer text;
    unsigned ids;
};

static void say(struct writer *writer, const char *format, ...) PRINTF_LIKE(2, 3);
static void say(struct writer *writer, const char *format, ...)
{
    char text[512];
    va_list arguments;
    va_start(arguments, format);
    buffer_append(&writer->text, text, (size_t)vsnprintf(text, sizeof text, format, arguments));
    va_end(arguments);
    buffer_append(&writer->text, " ", 1);
}

static unsigned below(struct writer *writer, size_t bound)
{
    return (unsigned)rng_below(writer->rng, bound);
}

#define ONE_OF(writer, ...)                                                                        \
    ((const char *[]){__VA_ARGS__})[below(writer, COUNT_OF(((const char *[]){__VA_ARGS__})))]

static void say_edge_number(struct writer *writer)
{
    say(writer, "%s",
        ONE_OF(writer, "7", "7.0", "<ca 40 e0 00 00>", "0", "-0.0", "0.1", "<ca 3d cc cc cd>", "-1",
               "-1.5", "5e-324", "-5e-324", "1e308", "-1e308", "9007199254740992",
               "9007199254740992.0", "9007199254740993", "9007199254740994.0", "-9007199254740993",
               "-9007199254740992.0", "-9007199254740994.0", "9223372036854775807",
               "9223372036854775808", "9223372036854775808.0", "-9223372036854775808",
               "-9223372036854775807", "-9223372036854775808.0", "18446744073709551615",
               "18446744073709551360", "18446744073709551616.0", "18446744073709549568.0"));
}

/* Lengths lie on both sides of each limit for an indexed string. */
static void say_edge_string(struct writer *writer)
{
    static const int lengths[] = {6, 7, 8, 63, 64, 65, 253, 254, 255, 300};
    const int digits = lengths[below(writer, COUNT_OF(lengths))] - 2;
    if (below(writer, 2) == 0)
        say(writer, "'s%s%0*u'", ONE_OF(writer, " ", "/"), digits, below(writer, 2));
    else
        say(writer, "%s", ONE_OF(writer, "''", "'7'", "'s'", "<a2 73 00>", "'é'", "'s*'", "'z'"));
}

static void say_value(struct writer *writer, enum flavour flavour, unsigned depth);

static void say_list(struct writer *writer, enum flavour flavour, unsigned length, unsigned depth)
{
    say(writer, "[");
    while (length-- > 0)
        say_value(writer, flavour, depth);
    say(writer, "]");
}

static void say_anything(struct writer *writer, unsigned depth)
{
    static const char *const keys[] = {"a", "b", "a.b", "b.a", ""};
    const unsigned choice = depth == 0 ? 0 : below(writer, 4);
    if (choice == 0) {
        say_value(writer, below(writer, 2) ? MIXED : SKEWED, 0);
    } else if (choice == 1) {
        say_list(writer, ANYTHING, below(writer, 50) == 0 ? 257 : below(writer, 3),
                 below(writer, 8) == 0);
    } else {
        say(writer, "{");
        for (size_t i = 0; i < COUNT_OF(keys); i++) {
            if (below(writer, 3) > 0)
                continue;
            say(writer, "'%s':", keys[i]);
            say_anything(writer, depth - 1);
        }
        say(writer, "}");
    }
}

static void say_value(struct writer *writer, enum flavour flavour, unsigned depth)
{
    const unsigned choice = below(writer, 8);
    if (flavour == NUMBER)
        say(writer, "%d%s", (int)below(writer, 2000) - 500, ONE_OF(writer, "", "", ".0", ".5"));
    else if (flavour == SKEWED)
        say(writer, "%u", choice < 4 ? 20 * choice : below(writer, 200));
    else if (flavour == PATH)
        say(writer, "'s/%s/%u'", ONE_OF(writer, "a", "b", "é", "long/shared"), below(writer, 400));
    else if (flavour == LIST)
        say_list(writer, choice < 6 ? SKEWED : PATH, below(writer, 5), 0);
    else if (flavour == ANYTHING)
        say_anything(writer, depth);
    else if (choice < 4)
        say_edge_number(writer);
    else if (choice < 7)
        say_edge_string(writer);
    else
        say(writer, "%s", ONE_OF(writer, "nil", "true", "false", "[]", "{}", "[7]"));
}

static const char *finish(struct writer *writer)
{
    buffer_append(&writer->text, "", 1);
    const char *text = keep(buffer_bytes(&writer->text)).data;
    buffer_free(&writer->text);
    return text;
}

const char *sample_attrs(struct rng *rng)
{
    struct writer writer = {.rng = rng};
    if (below(&writer, 30) == 0)
        return NULL;
    say(&writer, "{");
    const unsigned first = below(&writer, STORED_NAMES);
    for (unsigned i = 0; i < STORED_NAMES; i++) {
        const unsigned name = (first + i) % STORED_NAMES;
        if (below(&writer, 10) >= (names[name].flavour <= LIST ? 8 : 5) || (name == 7 && first > 1))
            continue;
        say(&writer, "'%s':", names[name].name);
        say_value(&writer, names[name].flavour, 3);
    }
    say(&writer, "'rare%u':", below(&writer, RARE_NAMES));
    say_value(&writer, SKEWED, 0);
    say(&writer, "}");
    return finish(&writer);
}

/* ---- Filters ---- */

static void say_operand(struct writer *writer, enum flavour flavour)
{
    if (below(writer, 10) == 0)
        flavour = below(writer, ANYTHING + 1);
    else if (flavour == LIST)
        flavour = below(writer, 4) > 0 ? SKEWED : PATH;
    else if (flavour == ANYTHING)
        flavour = below(writer, 2) > 0 ? SKEWED : MIXED;
    say_value(writer, flavour, 1);
}

static void say_test(struct writer *writer, const char *name, enum flavour flavour)
{
    say(writer, "'%s':", name);
    if (strcmp(name, "$glob") == 0) {
        say(writer, "'%s'",
            ONE_OF(writer, "*", "", "s", "s*", "s/a/*", "s/a/1**", "s/é/?", "s/[ab]/1*", "*7", "?",
                   "s/long/*/3?", "s/b/12", "s 0*", "s/00*1", "s[*]", "s/*/*9", "t*"));
    } else if (strcmp(name, "$contains") == 0) {
        say(writer, "'%s'", ONE_OF(writer, "", "/a/", "01", "é", " "));
    } else if (strcmp(name, "$exists") == 0) {
        say(writer, "%s", ONE_OF(writer, "true", "false"));
    } else if (strstr("$in $nin $all", name) != NULL) {
        const bool all = strcmp(name, "$all") == 0;
        say(writer, "[");
        for (unsigned left = all ? 1 + below(writer, 2) : below(writer, 6); left > 0; left--)
            say_operand(writer, flavour);
        say(writer, "]");
    } else {
        say_operand(writer, flavour);
    }
}

static void say_attribute_tests(struct writer *writer)
{
    static const char *const operators[] = {"$eq",  "$gt", "$lt",   "$gte", "$lte",    "$in",
                                            "$all", "$ne", "$glob", "$nin", "$exists", "$contains"};
    /* The first few names have no prose, so that many filters can be decided exactly. */
    const unsigned name = below(writer, below(writer, 3) == 0 ? 3 : COUNT_OF(names) + 1);
    if (name < COUNT_OF(names))
        say(writer, "'%s': {", names[name].name);
    else
        say(writer, "'rare%u': {", below(writer, RARE_NAMES));
    const unsigned first = below(writer, COUNT_OF(operators));
    for (unsigned i = below(writer, 2) * (1 + below(writer, 2)) + 1; i-- > 0;)
        say_test(writer, operators[(first + i) % COUNT_OF(operators)],
                 name < COUNT_OF(names) ? names[name].flavour : SKEWED);
    say(writer, "}");
}

static void say_id_tests(struct writer *writer)
{
    const unsigned choice = below(writer, 4);
    const unsigned id = below(writer, writer->ids);
    say(writer, "'$id': {");
    if (choice == 0)
        say(writer, "'%s': %u", ONE_OF(writer, "$eq", "$ne"), id);
    if (choice == 1 || choice == 2)
        say(writer, "'%s': [%u, '%u', '', 'absent']", ONE_OF(writer, "$in", "$nin"), id, id / 2);
    if (choice >= 2)
        say(writer, "'$glob': '%s'",
            ONE_OF(writer, "*", "1*", "12", "1?", "*3", "2*3", "[12]*", "x*"));
    say(writer, "}");
}

static void say_filter(struct writer *writer, unsigned depth)
{
    const unsigned choice = below(writer, depth == 0 ? 8 : 14);
    say(writer, "{");
    if (choice == 0 || choice == 1)
        say_id_tests(writer);
    if (choice >= 1 && choice <= 8)
        say_attribute_tests(writer);
    if (choice >= 8 && choice <= 10) {
        say(writer, "'$not':");
        say_filter(writer, depth - 1);
    } else if (choice > 10) {
        say(writer, "'%s': [%s", ONE_OF(writer, "$and", "$or"), below(writer, 20) ? "" : "{}");
        for (unsigned left = 1 + below(writer, 3); left > 0; left--)
            say_filter(writer, depth - 1);
        say(writer, "]");
    }
    say(writer, "}");
}

const char *sample_filter(struct rng *rng, unsigned ids)
{
    struct writer writer = {.rng = rng, .ids = ids};
    say_filter(&writer, 2);
    return finish(&writer);
}
