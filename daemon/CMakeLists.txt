pkg_check_modules(LIBUV REQUIRED IMPORTED_TARGET libuv)

add_executable(nidusd
  acceptor.c args.c budget.c connection.c dispatch.c endpoint.c envelope.c escape.c failure.c
  flags.c flight.c inbox.c lane.c logger.c mailbox.c main.c outbox.c reply.c request.c
  serve_prepare.c serve_read.c serve_records.c serve_search.c serve_status.c serve_write.c
  server.c settings.c slab.c workers.c)
target_link_libraries(nidusd PRIVATE nidus_static nidus_proto PkgConfig::LIBUV Threads::Threads m)
install(TARGETS nidusd)
