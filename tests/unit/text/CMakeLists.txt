add_library(test_books STATIC books.c ../filter/notation.c)
target_link_libraries(test_books PUBLIC test_store_fixture)
string(COMPARE NOTEQUAL "${NIDUS_SANITIZE}" "" sanitized)
target_compile_definitions(test_books PUBLIC IS_SANITIZED=${sanitized})

foreach(subject analyzer chunks index ranking upkeep)
  nidus_test(text_${subject} SOURCES ${subject}.c LINK test_books)
endforeach()
