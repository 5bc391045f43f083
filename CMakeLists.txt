cmake_minimum_required(VERSION 3.25)
project(Scoria VERSION 0.1.0 LANGUAGES C CXX)

option(SCORIA_TESTS "Offer the 'tests' target" OFF)
option(SCORIA_WERROR "Treat compiler warnings as errors" ON)
option(SCORIA_UNITY "Compile the files of each folder as one" ON)
set(SCORIA_SANITIZE "" CACHE STRING "Sanitizers to build with, such as address,undefined or thread")

list(APPEND CMAKE_MODULE_PATH "${PROJECT_SOURCE_DIR}/cmake")
include(CompilerSettings)
include(Dependencies)
include(Layers)

# Everything that a generator writes, so that the linter can run without a full build.
add_custom_target(generated)

foreach(layer kernels runtime src icd examples)
  if(EXISTS "${PROJECT_SOURCE_DIR}/${layer}/CMakeLists.txt")
    add_subdirectory(${layer})
  endif()
endforeach()

include(Packaging)

if(SCORIA_TESTS)
  enable_testing()
  add_subdirectory(tests EXCLUDE_FROM_ALL)
endif()
