pkg_check_modules(LIBUV REQUIRED IMPORTED_TARGET libuv)

# Apart from main, so that the fuzz targets can call the methods.
add_library(nidus_daemon STATIC
  acceptor.c args.c budget.c connection.c dispatch.c endpoint.c envelope.c escape.c failure.c
  flags.c flight.c inbox.c lane.c linger.c logger.c mailbox.c outbox.c reply.c request.c
  serve_prepare.c serve_read.c serve_records.c serve_search.c serve_status.c serve_write.c
  server.c settings.c slab.c workers.c)
target_link_libraries(nidus_daemon PUBLIC nidus_static nidus_proto PkgConfig::LIBUV Threads::Threads m)

add_executable(nidusd main.c)
target_link_libraries(nidusd PRIVATE nidus_daemon)
install(TARGETS nidusd)
