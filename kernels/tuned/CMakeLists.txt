scoria_add_kernels(tuned ISAS ${SCORIA_GENERAL_ISAS} SOURCES convert.cpp lanes.cpp spatial.cpp winograd.cpp)
