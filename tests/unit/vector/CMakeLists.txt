set(layers nidus_vector nidus_kernels nidus_base)

add_library(vector_fixtures OBJECT corpus.c plain.c)
target_link_libraries(vector_fixtures PUBLIC ${layers} test_support)

nidus_test(vector_exact SOURCES test_exact.c property_format.c property_kernels.c property_scan.c
           LINK vector_fixtures ${layers})
nidus_test(vector_codes SERIAL SOURCES test_codes.c LINK vector_fixtures ${layers})
nidus_test(vector_scan SOURCES test_scan.c LINK vector_fixtures ${layers})
nidus_test(vector_faults SOURCES test_faults.c LINK vector_fixtures ${layers})
nidus_test(vector_pool SOURCES test_pool.c LINK nidus_base)

# Sanitizers do not reach the cross build, so running it again under them would show nothing.
if(NOT NIDUS_SANITIZE AND NOT CMAKE_SYSTEM_PROCESSOR STREQUAL aarch64)
  pkg_get_variable(xxhash_headers libxxhash includedir)
  add_test(NAME vector_neon COMMAND sh ${CMAKE_CURRENT_SOURCE_DIR}/emulated.sh ${PROJECT_SOURCE_DIR}
                                    ${CMAKE_CURRENT_BINARY_DIR}/aarch64 ${xxhash_headers})
  set_tests_properties(vector_neon PROPERTIES SKIP_RETURN_CODE 77 TIMEOUT 600)
endif()

# Built for the host too, so that warnings and linters see it.
add_library(vector_emulated OBJECT emulated.c)
target_link_libraries(vector_emulated PRIVATE vector_fixtures)
