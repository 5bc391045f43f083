# Interleaves the long chains of dependent instructions in the elementary functions.
set_source_files_properties(lanes.cpp PROPERTIES COMPILE_OPTIONS "$<$<CXX_COMPILER_ID:GNU>:-fschedule-insns;-fsched-pressure>")
scoria_add_kernels(tuned ISAS ${SCORIA_GENERAL_ISAS} SOURCES convert.cpp lanes.cpp spatial.cpp winograd.cpp)
