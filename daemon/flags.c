#include "daemon/flags.h"

#include "daemon/escape.h"
#include "daemon/logger.h"
#include "daemon/workers.h"

#include <ctype.h>
#include <getopt.h>
#include <math.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

enum {
    DEFAULT_SOCKET_MODE = 0600,
    LOOSEST_SOCKET_MODE = 0777,
    DEFAULT_TIMEOUT_SECONDS = 30,
    MOST_SECONDS = 1000000000,
    LEAST_MEMORY_MEBIBYTES = 8,
    COMPLAINT_BYTES = 512,
    OCTAL = 8,
    DECIMAL = 10
};

enum flag {
    FLAG_DIR = 1,
    FLAG_READ_ONLY,
    FLAG_MEMORY,
    FLAG_SOCKET,
    FLAG_SOCKET_MODE,
    FLAG_THREADS,
    FLAG_FSYNC,
    FLAG_DIM,
    FLAG_COMPACT_RATIO,
    FLAG_LOG_LEVEL,
    FLAG_LOG_FORMAT,
    FLAG_VERIFY,
    FLAG_REPAIR,
    FLAG_BACKUP,
    FLAG_VERSION,
    FLAG_ACCESS,
    FLAG_MAX_MEMORY,
    FLAG_TIMEOUT,
    FLAG_IDLE_EXIT,
    FLAG_HELP = 'h'
};

static const struct option known[] = {
    {"dir", required_argument, NULL, FLAG_DIR},
    {"read-only", no_argument, NULL, FLAG_READ_ONLY},
    {"memory", no_argument, NULL, FLAG_MEMORY},
    {"socket", required_argument, NULL, FLAG_SOCKET},
    {"socket-mode", required_argument, NULL, FLAG_SOCKET_MODE},
    {"threads", required_argument, NULL, FLAG_THREADS},
    {"fsync", required_argument, NULL, FLAG_FSYNC},
    {"dim", required_argument, NULL, FLAG_DIM},
    {"compact-ratio", required_argument, NULL, FLAG_COMPACT_RATIO},
    {"log-level", required_argument, NULL, FLAG_LOG_LEVEL},
    {"log-format", required_argument, NULL, FLAG_LOG_FORMAT},
    {"verify", no_argument, NULL, FLAG_VERIFY},
    {"repair", no_argument, NULL, FLAG_REPAIR},
    {"backup", required_argument, NULL, FLAG_BACKUP},
    {"help", no_argument, NULL, FLAG_HELP},
    {"version", no_argument, NULL, FLAG_VERSION},
    {"access", required_argument, NULL, FLAG_ACCESS},
    {"max-memory", required_argument, NULL, FLAG_MAX_MEMORY},
    {"timeout", required_argument, NULL, FLAG_TIMEOUT},
    {"idle-exit", required_argument, NULL, FLAG_IDLE_EXIT},
    {0},
};

const char flags_help[] =
    "Usage:\n"
    "  nidusd --dir DIR                            the writer; listens on DIR/nidus.sock\n"
    "  nidusd --dir DIR --read-only --socket PATH  a search daemon; run as many as you like\n"
    "  nidusd --memory --socket PATH               keep nothing on disk\n"
    "  nidusd --dir DIR --verify                   check every byte, and exit\n"
    "  nidusd --dir DIR --repair                   set damage aside, and exit\n"
    "  nidusd --dir DIR --backup DEST              copy one snapshot, and exit\n"
    "\n"
    "Options:\n"
    "  --socket PATH           where to listen\n"
    "  --socket-mode OCTAL     who may connect (0600)\n"
    "  --threads N             threads for searching (one for each core)\n"
    "  --fsync batch|flush     sync before each acknowledgement, or within a second (batch)\n"
    "  --dim N                 pin one dimension for the whole store\n"
    "  --compact-ratio R|off   rewrite a file when this share of it is dead (0.5)\n"
    "  --access FILE           give roles to users, groups and tokens; SIGHUP reloads it\n"
    "  --max-memory SIZE       bound what is allocated, mapped files aside; such as 512M\n"
    "  --timeout SECONDS|off   end a read that runs longer (30)\n"
    "  --idle-exit SECONDS     exit after this long without a client, once no work is left\n"
    "  --log-level LEVEL       error, warning, info or debug (info)\n"
    "  --log-format text|json  of the lines on standard error (text)\n"
    "  -h, --help, --version\n";

__attribute__((format(printf, 1, 2))) static bool complain(const char *format, ...)
{
    char raw[COMPLAINT_BYTES];
    va_list arguments;
    va_start(arguments, format);
    (void)vsnprintf(raw, sizeof raw, format, arguments);
    va_end(arguments);
    char line[COMPLAINT_BYTES];
    escape_text(line, sizeof line, raw, strlen(raw), ESCAPE_LINE);
    (void)fprintf(stderr, "nidusd: %s; see nidusd --help\n", line);
    return false;
}

static bool parse_path(const char *name, const char *text, const char **out)
{
    *out = text;
    return text[0] != '\0' || complain("--%s needs a path", name);
}

static bool parse_unsigned(const char *text, int base, uint32_t most, uint32_t *out)
{
    char *end = NULL;
    const unsigned long long value = strtoull(text, &end, base);
    *out = (uint32_t)value;
    return isdigit((unsigned char)text[0]) && *end == '\0' && value <= most;
}

static bool parse_count(const char *name, const char *text, uint32_t most, uint32_t *out)
{
    return (parse_unsigned(text, DECIMAL, most, out) && *out > 0) ||
           complain("--%s must be from 1 to %u, not \"%s\"", name, most, text);
}

static bool parse_mode(const char *text, mode_t *out)
{
    return parse_unsigned(text, OCTAL, LOOSEST_SOCKET_MODE, out) ||
           complain("--socket-mode must be octal, from 0 to 0777, not \"%s\"", text);
}

static bool parse_either(const char *name, const char *text, const char *no, const char *yes,
                         bool *out)
{
    *out = strcmp(text, yes) == 0;
    return *out || strcmp(text, no) == 0 ||
           complain("--%s must be %s or %s, not \"%s\"", name, no, yes, text);
}

static bool parse_ratio(const char *text, double *out)
{
    if (strcmp(text, "off") == 0) {
        *out = -1;
        return true;
    }
    char *end = NULL;
    *out = strtod(text, &end);
    return (*end == '\0' && *out > 0 && *out <= 1) ||
           complain("--compact-ratio must be above 0 and at most 1, or off, not \"%s\"", text);
}

static bool parse_seconds(const char *name, const char *text, double *out)
{
    char *end = NULL;
    *out = strtod(text, &end);
    return strcmp(text, "off") == 0 ||
           (end != text && *end == '\0' && *out >= 0 && *out <= MOST_SECONDS) ||
           complain("--%s must be a number of seconds, or off, not \"%s\"", name, text);
}

/* K, M, G and T are powers of 1,024, with or without a B or an iB after them. */
static bool parse_size(const char *text, uint64_t *out)
{
    static const char units[] = "KMGT";
    enum { UNIT_BITS = 10, MOST_BITS = 60 };
    char *end = NULL;
    double size = strtod(text, &end);
    const char *unit = *end != '\0' ? strchr(units, toupper((unsigned char)*end)) : NULL;
    if (unit != NULL) {
        size = ldexp(size, UNIT_BITS * (int)(unit - units + 1));
        end += 1 + (strcasecmp(end + 1, "iB") == 0);
    }
    if (!isdigit((unsigned char)text[0]) || (*end != '\0' && strcasecmp(end, "B") != 0) ||
        size > ldexp(1, MOST_BITS))
        return complain("--max-memory must be a size such as 512M or 2G, not \"%s\"", text);
    *out = (uint64_t)size;
    return *out >= LEAST_MEMORY_MEBIBYTES << 2 * UNIT_BITS ||
           complain("--max-memory must be at least %dM, not \"%s\"", LEAST_MEMORY_MEBIBYTES, text);
}

static bool parse_level(const char *text, enum nidus_log_level *out)
{
    const char *name = strcmp(text, "warn") == 0 ? "warning" : text;
    for (*out = NIDUS_LOG_ERROR; logger_level_names[*out] != NULL; (*out)++) {
        if (strcmp(name, logger_level_names[*out]) == 0)
            return true;
    }
    return complain("--log-level must be error, warning, info or debug, not \"%s\"", text);
}

static bool choose_action(struct flags *flags, enum action action)
{
    if (flags->action != ACTION_SERVE && flags->action != action)
        return complain("give only one of --verify, --repair and --backup");
    flags->action = action;
    return true;
}

static bool take_flag(struct flags *flags, const struct option *flag, const char *value)
{
    nidus_options *engine = &flags->engine;
    switch (flag->val) {
    case FLAG_DIR:
        return parse_path(flag->name, value, &engine->dir);
    case FLAG_READ_ONLY:
        engine->read_only = true;
        return true;
    case FLAG_MEMORY:
        engine->memory = true;
        return true;
    case FLAG_SOCKET:
        return parse_path(flag->name, value, &flags->socket);
    case FLAG_SOCKET_MODE:
        return parse_mode(value, &flags->socket_mode);
    case FLAG_THREADS:
        return parse_count(flag->name, value, WORKERS_MOST_SLOTS, &engine->threads);
    case FLAG_FSYNC:
        return parse_either(flag->name, value, "batch", "flush", &engine->defer_sync);
    case FLAG_DIM:
        return parse_count(flag->name, value, NIDUS_MAX_DIM, &engine->dim);
    case FLAG_COMPACT_RATIO:
        return parse_ratio(value, &engine->compact_ratio);
    case FLAG_LOG_LEVEL:
        return parse_level(value, &flags->log_level);
    case FLAG_LOG_FORMAT:
        return parse_either(flag->name, value, "text", "json", &flags->log_json);
    case FLAG_VERIFY:
        return choose_action(flags, ACTION_VERIFY);
    case FLAG_REPAIR:
        return choose_action(flags, ACTION_REPAIR);
    case FLAG_BACKUP:
        return choose_action(flags, ACTION_BACKUP) && parse_path(flag->name, value, &flags->backup);
    case FLAG_ACCESS:
        return parse_path(flag->name, value, &flags->access);
    case FLAG_MAX_MEMORY:
        return parse_size(value, &flags->max_memory);
    default:
        return parse_seconds(flag->name, value,
                             flag->val == FLAG_TIMEOUT ? &flags->timeout : &flags->idle_exit);
    }
}

static bool check_together(const struct flags *flags)
{
    const nidus_options *engine = &flags->engine;
    if (engine->memory == (engine->dir != NULL))
        return complain("give either --dir or --memory");
    if (engine->memory && (engine->read_only || flags->action != ACTION_SERVE))
        return complain("--read-only, --verify, --repair and --backup need --dir, not --memory");
    if (engine->read_only && flags->action == ACTION_REPAIR)
        return complain("--repair cannot be --read-only");
    if (flags->action == ACTION_SERVE && flags->socket == NULL && flags->inherited == 0 &&
        (engine->memory || engine->read_only))
        return complain("%s needs --socket", engine->memory ? "--memory" : "--read-only");
    return true;
}

static uint32_t count_cores(void)
{
    cpu_set_t cores;
    return sched_getaffinity(0, sizeof cores, &cores) == 0 ? (uint32_t)CPU_COUNT(&cores) : 1;
}

bool flags_parse(int argc, char **argv, size_t inherited, struct flags *flags)
{
    *flags = (struct flags){.engine.threads = count_cores(),
                            .socket_mode = DEFAULT_SOCKET_MODE,
                            .inherited = inherited,
                            .timeout = DEFAULT_TIMEOUT_SECONDS,
                            .log_level = NIDUS_LOG_INFO};
    opterr = 0;
    int index = 0;
    for (int word = optind, flag; (flag = getopt_long(argc, argv, "+:h", known, &index)) != -1;
         word = optind) {
        if (flag == ':')
            return complain("%s needs a value", argv[word]);
        if (flag == '?')
            return complain("unknown flag %s", argv[word]);
        if (flag == FLAG_HELP || flag == FLAG_VERSION) {
            flags->action = flag == FLAG_HELP ? ACTION_HELP : ACTION_VERSION;
            return true;
        }
        if (!take_flag(flags, &known[index], optarg))
            return false;
    }
    return optind < argc ? complain("unexpected argument \"%s\"", argv[optind])
                         : check_together(flags);
}
