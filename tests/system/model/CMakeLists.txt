set(skipped_status 77)

nidus_test(encodings SOURCES encodings.c LINK test_daemon nidus_json)
target_compile_definitions(test_encodings PRIVATE SKIPPED_STATUS=${skipped_status})
set_tests_properties(encodings PROPERTIES SKIP_RETURN_CODE ${skipped_status})

# The first python3 on the path may be a private one that cannot see the system's packages.
find_program(NIDUS_SYSTEM_PYTHON python3 NO_SYSTEM_ENVIRONMENT_PATH)
set(model_python "")
foreach(python python3 ${NIDUS_SYSTEM_PYTHON})
  execute_process(COMMAND ${python} -c "import msgpack" RESULT_VARIABLE status ERROR_QUIET)
  if(status EQUAL 0)
    set(model_python ${python})
  endif()
endforeach()

function(nidus_python_test name script)
  if(model_python)
    add_test(NAME ${name} COMMAND ${model_python} -B ${CMAKE_CURRENT_SOURCE_DIR}/${script}
                                  ${PROJECT_BINARY_DIR}/bin/nidusd)
  else()
    add_test(NAME ${name} COMMAND sh -c
             "echo 'skipped ${name}: it needs python3 with msgpack' && exit ${skipped_status}")
  endif()
  set_tests_properties(${name} PROPERTIES TIMEOUT 600 SKIP_RETURN_CODE ${skipped_status}
                                          ENVIRONMENT PYTHONOPTIMIZE=)
endfunction()

nidus_python_test(model run.py)
nidus_python_test(scifact scifact.py)
