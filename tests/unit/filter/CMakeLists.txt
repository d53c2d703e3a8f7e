foreach(subject attrs evaluate glob parse value)
  nidus_test(filter_${subject} SERIAL SOURCES test_${subject}.c notation.c
             LINK nidus_filter nidus_base)
endforeach()
nidus_test(filter_index SERIAL SOURCES test_index.c notation.c sample.c
           LINK nidus_filter nidus_base)
