pkg_check_modules(CHECK REQUIRED IMPORTED_TARGET check)

add_library(test_support STATIC support/main.c support/random.c support/scratch.c)
target_include_directories(test_support PUBLIC ${CMAKE_CURRENT_SOURCE_DIR})
target_link_libraries(test_support PUBLIC PkgConfig::CHECK m)

# nidus_test(name SOURCES file... LINK target...) builds test_<name> and registers it.
function(nidus_test name)
  cmake_parse_arguments(TEST "" "" "SOURCES;LINK" ${ARGN})
  add_executable(test_${name} ${TEST_SOURCES})
  target_link_libraries(test_${name} PRIVATE ${TEST_LINK} test_support)
  set_target_properties(test_${name} PROPERTIES RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/tests/bin)
  add_test(NAME ${name} COMMAND test_${name})
  set_tests_properties(${name} PROPERTIES TIMEOUT 600)
endfunction()

add_subdirectory(unit/base)
add_subdirectory(unit/vector)
add_subdirectory(unit/filter)
add_subdirectory(unit/store)
add_subdirectory(unit/proto)
add_subdirectory(system/daemon)
add_subdirectory(system/client)
add_subdirectory(bench)
