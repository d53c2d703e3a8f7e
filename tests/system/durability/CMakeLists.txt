add_library(test_durability STATIC disk.c ledger.c records.c)
target_include_directories(test_durability PUBLIC ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(test_durability PUBLIC nidus_static test_talk)

foreach(subject full_disk kills)
  nidus_test(durability_${subject} SOURCES ${subject}.c LINK test_durability)
endforeach()
