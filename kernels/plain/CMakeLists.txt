# Wider instruction sets gain these loops little, so they share the AVX2 build.
set(isas baseline)
if("avx2" IN_LIST SCORIA_GENERAL_ISAS)
  list(APPEND isas avx2)
endif()

set(sources convert.cpp copy.cpp elementwise.cpp fold.cpp linear.cpp math.cpp)
# Traps are masked while kernels run, and a loop with a floating-point condition vectorises only if that is known.
set_source_files_properties(${sources} PROPERTIES COMPILE_OPTIONS -fno-trapping-math)
scoria_add_kernels(plain ISAS ${isas} SOURCES ${sources})
target_sources(scoria_kernels PRIVATE tables.cpp)
