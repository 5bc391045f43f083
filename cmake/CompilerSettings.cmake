if(NOT CMAKE_BUILD_TYPE)
  set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()

set(CMAKE_CXX_STANDARD 20)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
# Only the kernels gain from more optimisation, and they ask for it themselves.
set(CMAKE_CXX_FLAGS_RELEASE "-O1 -DNDEBUG")

# A multiply and an add are fused only where the code says so: results must not depend on the compiler.
add_compile_options(-Wall -Wextra -Wno-missing-field-initializers -ffp-contract=off)
if(SCORIA_WERROR)
  add_compile_options(-Werror)
endif()

if(SCORIA_SANITIZE)
  add_compile_options(-fsanitize=${SCORIA_SANITIZE} -fno-sanitize-recover=all -fno-omit-frame-pointer -g1)
  add_link_options(-fsanitize=${SCORIA_SANITIZE})
endif()

# scoria_precompile(TARGET HEADER...) parses the common standard headers, and those given, once for all of a target's files.
function(scoria_precompile target)
  if(CMAKE_CXX_COMPILER_LAUNCHER)
    return()  # ccache does not cache such compilations by default.
  endif()
  set(standard algorithm array atomic bit chrono cmath cstring functional map memory mutex optional set span string thread
               unordered_map vector)
  list(TRANSFORM standard REPLACE ".+" "<\\0>")
  target_precompile_headers(${target} PRIVATE ${standard} ${ARGN})
endfunction()

# For code that is never hot. With a sanitizer's checks in it, optimising takes longer than the tests would gain.
function(scoria_build_quickly target)
  if(SCORIA_SANITIZE)
    target_compile_options(${target} PRIVATE -O0)
  endif()
endfunction()

find_program(CCACHE_PROGRAM ccache)
if(CCACHE_PROGRAM AND NOT CMAKE_CXX_COMPILER_LAUNCHER)
  set(CMAKE_CXX_COMPILER_LAUNCHER
      "${CMAKE_COMMAND}" -E env "CCACHE_BASEDIR=${PROJECT_SOURCE_DIR}" CCACHE_NOHASHDIR=1 "${CCACHE_PROGRAM}")
endif()
