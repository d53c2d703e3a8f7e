add_library(test_talk STATIC notation.c talk.c)
target_link_libraries(test_talk PUBLIC test_daemon)

foreach(subject crowds flags lifecycle methods ordering readers refusals sizes)
  nidus_test(daemon_${subject} SOURCES ${subject}.c LINK test_talk)
endforeach()
