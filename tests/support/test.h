/* What every test program shares: its main, seeded randomness and scratch directories. */
#ifndef NIDUS_TESTS_TEST_H
#define NIDUS_TESTS_TEST_H

#include <check.h>
#include <stddef.h>
#include <stdint.h>

/* Under the thread sanitizer, a program leaves out its long tests that start no thread. */
#ifdef __SANITIZE_THREAD__
#define ONLY_THREADS_MATTER 1
#else
#define ONLY_THREADS_MATTER 0
#endif

/* Each test program defines this, and adds its tests with tcase_add_test. */
void add_tests(TCase *tests);

/* NIDUS_SEED if it is set, or else a fixed seed. A failing program prints it. */
uint64_t test_seed(void);

struct rng {
    uint64_t state;
};

/* A generator that depends only on test_seed and `stream`. */
struct rng rng_new(uint64_t stream);
uint64_t rng_next(struct rng *rng);
uint64_t rng_below(struct rng *rng, uint64_t bound);
double rng_uniform(struct rng *rng); /* from 0 up to, but not, 1 */
double rng_normal(struct rng *rng);

/* Makes a new empty directory. It and its path last until the test program ends. */
const char *scratch_directory(void);

/* For main: makes and removes the directory that holds all the others. */
void scratch_begin(void);
void scratch_end(void);

#endif
