# What needs NumPy, LangChain or LlamaIndex, or an installed package, is left to .ci/python.
if(NOT NIDUS_SANITIZE)
  nidus_find_python(package_python "msgpack, pytest")
  nidus_python_test(python "${package_python}" -m pytest -q -p no:cacheprovider ${CMAKE_CURRENT_SOURCE_DIR}
                    --ignore ${CMAKE_CURRENT_SOURCE_DIR}/extras --ignore ${CMAKE_CURRENT_SOURCE_DIR}/test_numpy.py)
  set_property(TEST python APPEND PROPERTY ENVIRONMENT NIDUS_BIN=${PROJECT_BINARY_DIR}/bin)
endif()
