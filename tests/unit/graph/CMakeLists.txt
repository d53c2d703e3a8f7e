add_library(test_cloud STATIC cloud.c ../filter/notation.c)
target_link_libraries(test_cloud PUBLIC test_store_fixture)
string(COMPARE NOTEQUAL "${NIDUS_SANITIZE}" "" sanitized)
target_compile_definitions(test_cloud PUBLIC IS_SANITIZED=${sanitized})

foreach(subject builds churn filters recall upkeep)
  nidus_test(graph_${subject} SOURCES ${subject}.c LINK test_cloud)
endforeach()
