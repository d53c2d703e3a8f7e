pkg_check_modules(LIBUV REQUIRED IMPORTED_TARGET libuv)

add_library(nidusd_objects OBJECT
  acceptor.c args.c budget.c connection.c dispatch.c endpoint.c envelope.c escape.c failure.c
  flags.c flight.c inbox.c lane.c logger.c mailbox.c main.c outbox.c reply.c request.c
  serve_prepare.c serve_read.c serve_records.c serve_search.c serve_status.c serve_write.c
  server.c settings.c slab.c workers.c)
target_include_directories(nidusd_objects PRIVATE ${PROJECT_SOURCE_DIR}/lib/include)
target_link_libraries(nidusd_objects PUBLIC nidus_proto PkgConfig::LIBUV Threads::Threads m)

if(TARGET nidus_static)
  add_executable(nidusd)
  target_link_libraries(nidusd PRIVATE nidusd_objects nidus_static)
  install(TARGETS nidusd)
endif()
