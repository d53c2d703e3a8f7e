#include "support/test.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { PATH_BYTES = 256, MOST_DIRECTORIES = 256, OPEN_DIRECTORIES = 16 };

static char root[PATH_BYTES / 2];

void scratch_begin(void)
{
    const char *temporary = getenv("TMPDIR");
    (void)snprintf(root, sizeof root, "%s/nidus-XXXXXX", temporary != NULL ? temporary : "/tmp");
    /* Some tests run a daemon as another user, who must be able to pass through. */
    if (mkdtemp(root) == NULL || chmod(root, 0711) != 0) {
        perror(root);
        exit(EXIT_FAILURE);
    }
}

const char *scratch_directory(void)
{
    static char paths[MOST_DIRECTORIES][PATH_BYTES];
    static size_t used;
    ck_assert_uint_lt(used, MOST_DIRECTORIES);
    char *path = paths[used++];
    (void)snprintf(path, PATH_BYTES, "%s/XXXXXX", root);
    ck_assert_ptr_nonnull(mkdtemp(path));
    return path;
}

static int remove_entry(const char *path, const struct stat *status, int kind, struct FTW *walk)
{
    (void)status;
    (void)kind;
    (void)walk;
    (void)remove(path);
    return 0;
}

void scratch_end(void)
{
    (void)nftw(root, remove_entry, OPEN_DIRECTORIES, FTW_DEPTH | FTW_PHYS);
}
