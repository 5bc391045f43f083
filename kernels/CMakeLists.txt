add_library(scoria_kernels STATIC isa.cpp tuned_tables.cpp)
scoria_offer_headers(scoria_kernels kernels)

set(SCORIA_FLAGS_baseline "")
set(SCORIA_FLAGS_avx2 -mavx2 -mfma -mf16c)
set(SCORIA_FLAGS_avxvnni ${SCORIA_FLAGS_avx2} -mavxvnni)
# GCC 12 warns about its own AVX-512 headers.
set(SCORIA_FLAGS_avx512 ${SCORIA_FLAGS_avx2} -mavx512f -mavx512cd -mavx512dq -mavx512bw -mavx512vl -mavx512vnni
    "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized$<SEMICOLON>-Wno-uninitialized>")
set(SCORIA_FLAGS_neondot -march=armv8.2-a+dotprod)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  set(SCORIA_GENERAL_ISAS baseline avx2)
  set(SCORIA_DOT_PRODUCT_ISAS avxvnni avx512)
else()
  set(SCORIA_GENERAL_ISAS baseline)
  set(SCORIA_DOT_PRODUCT_ISAS neondot)
endif()

set(SCORIA_KERNEL_OPTIMIZATION -O3)
if(SCORIA_SANITIZE)
  # These checks take the address of every vector in the unrolled code, which then compiles for many minutes.
  set(SCORIA_KERNEL_OPTIMIZATION -O1 -fno-sanitize=null,alignment,object-size,pointer-overflow,bounds,vptr
      -fno-sanitize-address-use-after-scope)
endif()

# scoria_add_kernels(FAMILY ISAS isa... SOURCES file...) compiles the sources once per instruction set, with SCORIA_ISA
# defined as the set's name. Each object may export only tables in scoria::kernels::SCORIA_ISA: an inline function that
# two of them shared could be linked from the wrong one, and crash an older processor.
function(scoria_add_kernels family)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "ISAS;SOURCES")
  foreach(isa IN LISTS arg_ISAS)
    set(target scoria_kernels_${family}_${isa})
    add_library(${target} OBJECT ${arg_SOURCES})
    scoria_offer_headers(${target} kernels)
    target_include_directories(${target} PRIVATE "${PROJECT_SOURCE_DIR}/kernels")
    target_compile_definitions(${target} PRIVATE SCORIA_ISA=${isa})
    target_compile_options(${target} PRIVATE ${SCORIA_KERNEL_OPTIMIZATION} -fno-math-errno -fno-exceptions -fno-strict-aliasing -fwrapv
                           ${SCORIA_FLAGS_${isa}})
    target_link_libraries(${target} PRIVATE xsimd)
    target_sources(scoria_kernels PRIVATE $<TARGET_OBJECTS:${target}>)
    if(NOT isa STREQUAL "baseline")
      set_property(GLOBAL APPEND PROPERTY SCORIA_ISA_OBJECTS $<TARGET_OBJECTS:${target}>)
    endif()
  endforeach()
endfunction()

scoria_add_subdirectories()
