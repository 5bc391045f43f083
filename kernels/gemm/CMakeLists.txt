scoria_add_kernels(gemm ISAS ${SCORIA_GENERAL_ISAS} ${SCORIA_DOT_PRODUCT_ISAS} SOURCES gemm.cpp)
