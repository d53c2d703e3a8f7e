pkg_search_module(MSGPACK REQUIRED IMPORTED_TARGET GLOBAL msgpack-c msgpack)

add_library(nidus_proto STATIC address.c codes.c frame.c methods.c wire.c)
target_include_directories(nidus_proto PUBLIC ${PROJECT_SOURCE_DIR})
target_link_libraries(nidus_proto PUBLIC PkgConfig::MSGPACK)
