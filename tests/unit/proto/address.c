#include "proto/address.h"
#include "support/test.h"

#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

static int try_connect(const char *path)
{
    const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    const int rc = address_connect(fd, path);
    close(fd);
    return rc;
}

/* The lengths cross the size of a sockaddr_un. */
START_TEST(binds_and_connects_at_any_depth)
{
    const char *root = scratch_directory();
    for (int length = 1; length <= 200; length++) {
        char directory[PATH_MAX / 2];
        char path[PATH_MAX];
        char link[PATH_MAX];
        (void)snprintf(directory, sizeof directory, "%s/%0*d", root, length, 0);
        (void)snprintf(path, sizeof path, "%s/socket", directory);
        (void)snprintf(link, sizeof link, "%s/link", directory);
        ck_assert_int_eq(mkdir(directory, 0700), 0);
        ck_assert_int_eq(symlink(path, link), 0);
        ck_assert_int_eq(try_connect(link), -ENOENT);

        const int listener = socket(AF_UNIX, SOCK_STREAM, 0);
        ck_assert_int_eq(address_bind(listener, path), 0);
        ck_assert_int_eq(listen(listener, 2), 0);
        ck_assert_int_eq(try_connect(path), 0);
        ck_assert_int_eq(try_connect(link), 0);
        close(listener);
        ck_assert_int_eq(try_connect(path), -ECONNREFUSED);
    }
}
END_TEST

START_TEST(refuses_a_name_rather_than_shortening_it)
{
    char path[PATH_MAX];
    (void)snprintf(path, sizeof path, "%s/%0120d", scratch_directory(), 0);
    const int fd = socket(AF_UNIX, SOCK_STREAM, 0);
    ck_assert_int_eq(address_bind(fd, path), -ENAMETOOLONG);
    ck_assert_int_eq(address_bind(fd, ""), -ENOENT);
    close(fd);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, binds_and_connects_at_any_depth);
    tcase_add_test(tests, refuses_a_name_rather_than_shortening_it);
}
