# The matrix product's template at AVX-512's width and with VNNI's words, for machines that have neither.
add_library(emulated_gemm OBJECT "${PROJECT_SOURCE_DIR}/kernels/gemm/byte_gemm.cpp")
target_compile_definitions(
  emulated_gemm PRIVATE SCORIA_ISA=emulated512 SCORIA_ISA_HEADER="emulated512.hpp" SCORIA_ISA_PRIMITIVES=Emulated512
                        XSIMD_WITH_EMULATED=1 XSIMD_DEFAULT_ARCH=xsimd::emulated<512>)
target_compile_options(emulated_gemm PRIVATE -O0 -fno-sanitize=all -Wno-psabi)
target_include_directories(emulated_gemm PRIVATE . "${PROJECT_SOURCE_DIR}/kernels")
target_link_libraries(emulated_gemm PRIVATE scoria_kernels xsimd)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
scoria_add_test(kernels SOURCES ${sources} LIBRARIES scoria_kernels emulated_gemm Eigen3::Eigen)

if(NOT SCORIA_SANITIZE)
  get_property(objects GLOBAL PROPERTY SCORIA_ISA_OBJECTS)
  add_test(NAME kernel_exports COMMAND "${CMAKE_CURRENT_SOURCE_DIR}/check_exports" "${CMAKE_NM}" ${objects}
           COMMAND_EXPAND_LISTS)
endif()
