#include "support/test.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

/* Only there to end a hang: no test may depend on how fast it runs. */
enum { TIMEOUT_SECONDS = 300 };

int main(int argc, char **argv)
{
    (void)argc;
    Suite *suite = suite_create(argv[0]);
    TCase *tests = tcase_create("all");
    tcase_set_timeout(tests, TIMEOUT_SECONDS);
    add_tests(tests);
    suite_add_tcase(suite, tests);

    scratch_begin();
    SRunner *runner = srunner_create(suite);
    srunner_run_all(runner, CK_ENV);
    const int failed = srunner_ntests_failed(runner);
    const int run = srunner_ntests_run(runner);
    srunner_free(runner);
    scratch_end();

    if (failed > 0)
        printf("repeat with NIDUS_SEED=%" PRIu64 "\n", test_seed());
    return failed == 0 && run > 0 ? EXIT_SUCCESS : EXIT_FAILURE;
}
