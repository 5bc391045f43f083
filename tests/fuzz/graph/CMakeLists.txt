set(seeds "${CMAKE_CURRENT_BINARY_DIR}/seeds")
add_custom_command(OUTPUT "${seeds}.stamp" DEPENDS make_seeds.py seeds.txt
                   COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/make_seeds.py" "${SCORIA_SPIRV_GRAMMARS}"
                           "${CMAKE_CURRENT_SOURCE_DIR}/seeds.txt" "${seeds}"
                   COMMAND "${CMAKE_COMMAND}" -E touch "${seeds}.stamp")

add_library(graph_fuzz_target OBJECT target.cpp "${seeds}.stamp")
target_include_directories(graph_fuzz_target PRIVATE "${PROJECT_SOURCE_DIR}/runtime/graph")
target_link_libraries(graph_fuzz_target PUBLIC scoria_graph scoria_spirv)

scoria_add_fuzzer(graph SOURCES fuzzer.cpp LIBRARIES graph_fuzz_target)
scoria_add_test(graph_fuzz SOURCES replay_test.cpp LIBRARIES graph_fuzz_target)
target_compile_definitions(graph_fuzz_tests PRIVATE SCORIA_SEEDS="${seeds}")
