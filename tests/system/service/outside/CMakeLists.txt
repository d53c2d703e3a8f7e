# Another's project. With FROM it fetches nidus from that git URL; without, nidus is installed.
cmake_minimum_required(VERSION 3.20)
project(outside C)

if(FROM)
  include(FetchContent)
  FetchContent_Declare(nidus GIT_REPOSITORY ${FROM} GIT_TAG main)
  FetchContent_MakeAvailable(nidus)
else()
  find_package(nidus 0.1 REQUIRED)
  find_package(nidus-client 0.1 REQUIRED)
endif()

add_executable(embedded embedded.c)
target_link_libraries(embedded PRIVATE nidus::engine)
add_executable(search search.c)
target_link_libraries(search PRIVATE nidus::client)
