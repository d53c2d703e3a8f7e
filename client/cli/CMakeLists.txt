add_executable(nidus_cli
  call.c cli.c format_fvecs.c format_jsonl.c format_npy.c import.c input.c loader.c main.c
  options.c search.c source.c table.c token.c)
target_link_libraries(nidus_cli PRIVATE nidus_client_objects nidus_token)
set_target_properties(nidus_cli PROPERTIES OUTPUT_NAME nidus)
install(TARGETS nidus_cli COMPONENT client)
install(FILES nidus.bash RENAME nidus DESTINATION ${completion_directory} COMPONENT client)
