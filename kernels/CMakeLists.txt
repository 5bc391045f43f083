option(SCORIA_AVXVNNI_AS_EVEX "Encode the AVX-VNNI kernels for AVX-512, to test them under an emulator" OFF)

add_library(scoria_kernels STATIC registry.cpp)
scoria_offer_headers(scoria_kernels kernels)
target_include_directories(scoria_kernels PRIVATE . "${CMAKE_CURRENT_BINARY_DIR}")

set(families float_gemm pair_gemm byte_gemm winograd float_depthwise byte_depthwise elementwise convert pool resize
             transpose image raster flow reference)
file(GLOB reference_sources CONFIGURE_DEPENDS reference/*.cpp)
# Traps are masked while kernels run, and a loop with a floating-point condition vectorises only if that is known.
set_source_files_properties(${reference_sources} PROPERTIES COMPILE_OPTIONS -fno-trapping-math SKIP_PRECOMPILE_HEADERS ON)
# Interleaves the long chains of dependent instructions in the elementary functions.
set_source_files_properties(elementwise/elementwise.cpp
                            PROPERTIES COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")

set(optimization -O3)
if(SCORIA_SANITIZE)
  # These checks take the address of every vector in the unrolled code, which then compiles for many minutes. Kernels
  # assert their preconditions instead.
  set(optimization -O1 -UNDEBUG -fno-sanitize=null,alignment,object-size,pointer-overflow,bounds,vptr
                   -fno-sanitize-address-use-after-scope)
  file(STRINGS /proc/cpuinfo processor_flags REGEX "^flags" LIMIT_COUNT 1)
  string(REPLACE "_" "" processor_flags "${processor_flags}")
  separate_arguments(processor_flags)
endif()

# Compiles a set's families, with SCORIA_ISA defined as its name, and adds its entry to `registry`. Each object may export
# only tables in scoria::kernels::SCORIA_ISA: an inline function that two of them shared could be linked from the wrong
# one, and crash an older processor.
macro(scoria_instruction_set name)
  cmake_parse_arguments(set "" "BASE;PROCESSOR;ALIAS" "PRIMITIVES;FLAGS;NEEDS;FAMILIES" ${ARGN})
  # Each set costs minutes under a sanitizer, which finds nothing in code that cannot run here. Nor does a race depend on
  # the width of a vector.
  set(lacking "")
  if(SCORIA_SANITIZE AND processor_flags)
    set(lacking ${set_NEEDS})
    list(REMOVE_ITEM lacking ${processor_flags})
  endif()
  if(NOT set_BASE OR NOT (lacking OR SCORIA_SANITIZE MATCHES thread))
    add_instruction_set(${name})
  endif()
endmacro()

macro(add_instruction_set name)
  list(GET set_PRIMITIVES 0 header)
  list(GET set_PRIMITIVES 1 primitives)
  set(${name}_flags ${${set_BASE}_flags} ${set_FLAGS})
  if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    list(TRANSFORM set_NEEDS REPLACE ".+" "__builtin_cpu_supports(\"\\0\")")
  endif()
  set(${name}_needs true ${${set_BASE}_needs} ${set_NEEDS})
  list(REMOVE_DUPLICATES ${name}_needs)
  list(JOIN ${name}_needs " && " condition)
  set(${name}_processor ${${set_BASE}_processor} ${set_PROCESSOR})
  list(GET ${name}_processor -1 processor)

  set(sources "")
  set(owners "")
  foreach(family IN LISTS families)
    set(${name}_${family} ${${set_BASE}_${family}})
    if("${family}" IN_LIST set_FAMILIES)
      set(${name}_${family} ${name})
      file(GLOB found CONFIGURE_DEPENDS ${family}/*.cpp gemm/${family}.cpp depthwise/${family}.cpp)
      list(APPEND sources ${found})
    endif()
    string(APPEND owners ", ${${name}_${family}}")
  endforeach()
  string(APPEND registry "SCORIA_SET(${name}, \"${set_BASE}\", \"${set_ALIAS}\", \"${processor}\", ${condition}${owners})\n")

  set(target scoria_kernels_${name})
  add_library(${target} OBJECT ${sources})
  # The descriptors that image kernels read are plain structures, shared with the layers above.
  scoria_offer_headers(${target} kernels image)
  target_include_directories(${target} PRIVATE .)
  target_compile_definitions(${target} PRIVATE SCORIA_ISA=${name} SCORIA_ISA_HEADER="isa/${header}.hpp"
                                               SCORIA_ISA_PRIMITIVES=${primitives})
  target_compile_options(${target} PRIVATE ${optimization} -fno-math-errno -fno-exceptions -fno-strict-aliasing -fwrapv
                                           ${${name}_flags})
  target_link_libraries(${target} PRIVATE xsimd Eigen3::Eigen)
  # It takes a third of the kernels' time. ccache, however, does not keep what was compiled with such a header.
  # On AArch64, isa/exact_neon.hpp must come before it.
  if(NOT CMAKE_CXX_COMPILER_LAUNCHER AND CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
    target_precompile_headers(${target} PRIVATE <xsimd/xsimd.hpp>)
  endif()
  target_sources(scoria_kernels PRIVATE $<TARGET_OBJECTS:${target}>)
  if(set_BASE)
    set_property(GLOBAL APPEND PROPERTY SCORIA_ISA_OBJECTS $<FILTER:$<TARGET_OBJECTS:${target}>,EXCLUDE,cmake_pch>)
  endif()
endmacro()

include(instruction_sets.cmake)
file(CONFIGURE OUTPUT instruction_sets.inc CONTENT "${registry}" @ONLY)
