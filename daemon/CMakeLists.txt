pkg_check_modules(LIBUV REQUIRED IMPORTED_TARGET libuv)

# Apart from main, so that the fuzz targets can call the methods.
add_library(nidus_daemon STATIC
  acceptor.c access.c args.c budget.c connection.c deadlines.c dispatch.c endpoint.c envelope.c
  failure.c figures.c flags.c flight.c gate.c heap.c inbox.c lane.c lifecycle.c linger.c
  mailbox.c meter.c outbox.c reply.c request.c rules.c serve_metrics.c serve_prepare.c serve_read.c
  serve_records.c serve_search.c serve_status.c serve_write.c server.c settings.c slab.c workers.c)
target_link_libraries(nidus_daemon PUBLIC nidus_static nidus_service nidus_token PkgConfig::LIBUV
                                          Threads::Threads m)

add_executable(nidusd main.c)
target_link_libraries(nidusd PRIVATE nidus_daemon)
install(TARGETS nidusd)
install(FILES nidusd.bash RENAME nidusd DESTINATION ${completion_directory})
