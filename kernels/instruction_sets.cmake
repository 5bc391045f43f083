# The registry. Dispatch, SCORIA_ISA, the shader compiler, the tests and the benchmarks all read this list, and nothing
# else names a set. Sets go from the slowest to the fastest; the last that a processor has is its default.
#   PRIMITIVES   the header in isa/, and the type that it defines
#   BASE         the set whose flags and needs it adds to, and whose kernels serve for the families that it lacks
#   NEEDS        what the processor must have, as the names of GCC on x86-64, and as conditions on AArch64
#   FAMILIES     the kernels that are built for it
#   PROCESSOR    LLVM's name for what shaders are compiled for; by default that of the base
#   ALIAS        another value of SCORIA_ISA, which selects the fastest set that has it

set(vector_families float_gemm pair_gemm winograd float_depthwise byte_depthwise elementwise convert pool resize transpose
                    image raster flow)

if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64")
  scoria_instruction_set(baseline PRIMITIVES sse2 Sse2 PROCESSOR x86-64
    FAMILIES ${vector_families} byte_gemm reference)
  scoria_instruction_set(avx2 PRIMITIVES avx2 Avx2 BASE baseline PROCESSOR x86-64-v3
    FLAGS -mavx2 -mfma -mf16c
    NEEDS avx2 fma f16c
    FAMILIES ${vector_families} byte_gemm reference)
  if(SCORIA_AVXVNNI_AS_EVEX)
    set(vnni_features avx512vnni avx512vl FLAGS -DSCORIA_AVXVNNI_AS_EVEX)
  else()
    set(vnni_features avxvnni)
  endif()
  scoria_instruction_set(avxvnni PRIMITIVES avxvnni AvxVnni BASE avx2
    NEEDS ${vnni_features}
    FAMILIES pair_gemm byte_gemm byte_depthwise)
  # GCC 12 warns about its own AVX-512 headers.
  scoria_instruction_set(avx512bw PRIMITIVES avx512bw Avx512Bw BASE avx2 PROCESSOR x86-64-v4 ALIAS avx512
    FLAGS -mavx512f -mavx512cd -mavx512dq -mavx512bw -mavx512vl -mbmi2
          "$<$<CXX_COMPILER_ID:GNU>:-Wno-maybe-uninitialized$<SEMICOLON>-Wno-uninitialized>"
    NEEDS avx512f avx512cd avx512dq avx512bw avx512vl bmi2
    FAMILIES ${vector_families} byte_gemm)
  scoria_instruction_set(avx512vnni PRIMITIVES avx512vnni Avx512Vnni BASE avx512bw ALIAS avx512
    NEEDS avx512vnni
    FAMILIES pair_gemm byte_gemm byte_depthwise)
  scoria_instruction_set(avx512vbmi PRIMITIVES avx512vbmi Avx512Vbmi BASE avx512vnni ALIAS avx512
    FLAGS -mavx512ifma -mavx512vbmi
    NEEDS avx512ifma avx512vbmi
    FAMILIES convert transpose)
else()
  scoria_instruction_set(baseline PRIMITIVES neon Neon PROCESSOR generic
    FAMILIES ${vector_families} byte_gemm reference)
  scoria_instruction_set(neondot PRIMITIVES neondot NeonDot BASE baseline
    FLAGS -march=armv8.2-a+dotprod
    NEEDS "(getauxval(AT_HWCAP) & HWCAP_ASIMDDP)"
    FAMILIES byte_gemm)
  scoria_instruction_set(neoni8mm PRIMITIVES neoni8mm NeonI8mm BASE neondot
    FLAGS -march=armv8.2-a+dotprod+i8mm
    NEEDS "(getauxval(AT_HWCAP2) & HWCAP2_I8MM)"
    FAMILIES byte_gemm)
endif()
