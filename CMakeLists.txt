cmake_minimum_required(VERSION 3.20)
project(nidus VERSION 0.1.0 DESCRIPTION "A local search daemon" LANGUAGES C)

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  set(top_level ON)
  if(NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
  endif()
else()
  set(top_level OFF)
endif()

option(BUILD_TESTING "Build the tests and benchmarks" ${top_level})
option(NIDUS_WERROR "Treat warnings as errors" OFF)
set(NIDUS_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined")

include(GNUInstallDirs)
include(CMakePackageConfigHelpers)
find_package(PkgConfig REQUIRED)
find_package(Threads REQUIRED)

set(CMAKE_C_STANDARD 11)
set(CMAKE_C_STANDARD_REQUIRED ON)
set(CMAKE_C_VISIBILITY_PRESET hidden)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
set(CMAKE_RUNTIME_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/bin)

add_compile_definitions(_GNU_SOURCE NIDUS_VERSION="${PROJECT_VERSION}")
# Scores must be the same on every machine, so the compiler may not fuse a multiply and an add.
add_compile_options(-ffp-contract=off)
add_compile_options(-Wall -Wextra -Wshadow -Wstrict-prototypes -Wmissing-prototypes -Wvla)
if(NIDUS_WERROR)
  add_compile_options(-Werror)
endif()
if(NIDUS_SANITIZE)
  add_compile_options(-fsanitize=${NIDUS_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer)
  add_link_options(-fsanitize=${NIDUS_SANITIZE})
endif()

# The pkg-config files hold relative paths, because `cmake --install --prefix` may move them.
file(RELATIVE_PATH pkgconfig_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH prefix_to_libdir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_LIBDIR})
file(RELATIVE_PATH prefix_to_includedir ${CMAKE_INSTALL_PREFIX} ${CMAKE_INSTALL_FULL_INCLUDEDIR})

add_subdirectory(lib)
add_subdirectory(proto)
add_subdirectory(daemon)
add_subdirectory(client)

if(BUILD_TESTING AND top_level)
  enable_testing()
  add_subdirectory(tests)
endif()
