# Each layer is an object library, so that a unit test links only the layers below its subject.
function(nidus_layer name)
  add_library(nidus_${name} OBJECT ${ARGN})
  target_include_directories(nidus_${name} PUBLIC ${PROJECT_SOURCE_DIR}/lib
                                                  ${PROJECT_SOURCE_DIR}/lib/include)
endfunction()

pkg_check_modules(XXHASH REQUIRED IMPORTED_TARGET GLOBAL libxxhash)

set(layers base kernels vector filter store search)
foreach(layer IN LISTS layers)
  add_subdirectory(${layer})
endforeach()
