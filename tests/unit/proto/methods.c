#include "proto/methods.h"
#include "proto/codes.h"
#include "support/test.h"

#include <stdio.h>

static void check_params(const struct param *params)
{
    for (const struct param *param = params; param->name != NULL; param++) {
        ck_assert_ptr_eq(param_find(params, param->name, strlen(param->name)), param);
        for (const struct param *earlier = params; earlier != param; earlier++)
            ck_assert_int_ne(earlier->id, param->id);
        if (param->fields != NULL)
            check_params(param->fields);
    }
}

START_TEST(the_table_is_in_order_and_unambiguous)
{
    for (size_t i = 0; i < METHOD_TOTAL; i++) {
        const struct method *method = &method_table[i];
        ck_assert_uint_eq(method->id, i);
        ck_assert_ptr_eq(method_find(method->name, strlen(method->name)), method);
        ck_assert_int_eq(method->writes, method->role >= ROLE_WRITE);
        ck_assert(method->writes || !method->in_batch);
        check_params(method->params);
    }
}
END_TEST

START_TEST(a_name_must_match_whole)
{
    ck_assert_ptr_null(method_find("searc", 5));
    ck_assert_ptr_null(method_find("get\0", 4));
    ck_assert_ptr_null(method_find("", 0));
    ck_assert_ptr_eq(method_find("get_meta", 3), &method_table[METHOD_GET]);
}
END_TEST

START_TEST(codes_read_back_and_an_unknown_one_is_io)
{
    for (enum proto_code code = PROTO_INVALID; code < PROTO_CODE_COUNT; code++) {
        char error[64];
        const int size = snprintf(error, sizeof error, "%s: why", proto_code_name(code));
        ck_assert_int_eq(proto_code_parse(error, (size_t)size), code);
    }
    ck_assert_int_eq(proto_code_parse("busybody: why", 13), PROTO_IO);
    ck_assert_int_eq(proto_code_parse("ok: why", 7), PROTO_IO);
}
END_TEST

void add_tests(TCase *tests)
{
    tcase_add_test(tests, the_table_is_in_order_and_unambiguous);
    tcase_add_test(tests, a_name_must_match_whole);
    tcase_add_test(tests, codes_read_back_and_an_unknown_one_is_io);
}
