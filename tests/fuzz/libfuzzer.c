/* Runs a target under libFuzzer, by CPU time, so that a busy or suspended machine neither cuts a
 * run short nor makes an input look like a hang. */
#include "fuzz/fuzz.h"

#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

enum { HANG_SECONDS = 10 };

int LLVMFuzzerInitialize(const int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const char *seed_directory;
static long most_seconds;
static volatile sig_atomic_t seconds_on_input;
static volatile sig_atomic_t seconds_in_all;

static void write_seed(nidus_bytes seed)
{
    static unsigned count;
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/seed-%u", seed_directory, count++);
    FILE *file = fopen(path, "wb");
    require(file != NULL && fwrite(seed.data, 1, seed.size, file) == seed.size);
    require(fclose(file) == 0);
}

static void count_second(int signal)
{
    static const char message[] = "an input has used too much CPU time\n";
    (void)signal;
    seconds_in_all++;
    if (++seconds_on_input > HANG_SECONDS && write(STDERR_FILENO, message, sizeof message - 1) != 0)
        abort();
}

int LLVMFuzzerInitialize(const int *argc, char ***argv)
{
    (void)argc;
    (void)argv;
    seed_directory = getenv("NIDUS_FUZZ_SEEDS");
    if (seed_directory != NULL)
        fuzz_seeds(write_seed);
    const char *seconds = getenv("NIDUS_FUZZ_SECONDS");
    most_seconds = seconds != NULL ? strtol(seconds, NULL, 10) : LONG_MAX;

    const struct sigaction action = {.sa_handler = count_second, .sa_flags = SA_RESTART};
    require(sigaction(SIGPROF, &action, NULL) == 0);
    require(setitimer(ITIMER_PROF, &(struct itimerval){{1, 0}, {1, 0}}, NULL) == 0);
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    seconds_on_input = 0;
    fuzz_one(bytes_of(data, size));
    if (seconds_in_all >= most_seconds) {
        most_seconds = LONG_MAX;
        (void)raise(SIGUSR1); /* libFuzzer prints its figures and exits with 0 */
    }
    return 0;
}
