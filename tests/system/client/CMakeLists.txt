set(compiler ${CMAKE_C_COMPILER})
if(NIDUS_SANITIZE)
  string(APPEND compiler " -fsanitize=${NIDUS_SANITIZE}")
  set(sanitized SANITIZED)
endif()

add_library(test_client_support STATIC mock.c support.c)
target_link_libraries(test_client_support PUBLIC nidus_client nidus_json test_daemon Threads::Threads)
target_compile_definitions(test_client_support PUBLIC
  BUILD_DIRECTORY="${PROJECT_BINARY_DIR}" SOURCE_DIRECTORY="${PROJECT_SOURCE_DIR}"
  LIBRARY_DIRECTORY="${CMAKE_INSTALL_LIBDIR}" COMPILER="${compiler}"
  CMAKE_COMMAND="${CMAKE_COMMAND}" CMAKE_GENERATOR="${CMAKE_GENERATOR}" ${sanitized})
add_dependencies(test_client_support nidus_cli)

foreach(subject json faults library import command real_data)
  nidus_test(client_${subject} SOURCES ${subject}_test.c LINK test_client_support)
endforeach()

target_include_directories(test_client_library PRIVATE ${PROJECT_SOURCE_DIR}/lib/include)
# With neither data set at hand it has no test to run.
set_tests_properties(client_real_data PROPERTIES SKIP_REGULAR_EXPRESSION "Checks: 0,")
