add_library(test_durability STATIC answers.c chart.c disk.c ledger.c records.c specimen.c trial.c)
target_include_directories(test_durability PUBLIC ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(test_durability PUBLIC nidus_static test_talk)

foreach(subject care full_disk kills space)
  nidus_test(durability_${subject} SOURCES ${subject}.c LINK test_durability)
endforeach()

foreach(ending closed killed killed_and_copied)
  nidus_test(durability_damage_${ending} SOURCES damage.c LINK test_durability)
  string(TOUPPER ${ending} constant)
  target_compile_definitions(test_durability_damage_${ending} PRIVATE ENDING=${constant})
endforeach()
