set(grammars "${SCORIA_SPIRV_GRAMMARS}/extinst.tosa.001000.1.grammar.json"
             "${SCORIA_SPIRV_GRAMMARS}/extinst.arm.motion-engine.100.grammar.json")
set(table "${CMAKE_CURRENT_BINARY_DIR}/generated/instructions.inc")
add_custom_command(OUTPUT "${table}" DEPENDS ir/generate_instructions.py ${grammars}
                   COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/ir/generate_instructions.py"
                           "${table}" ${grammars})
add_custom_target(scoria_graph_generated DEPENDS "${table}")
add_dependencies(generated scoria_graph_generated)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_graph STATIC ${sources})
add_dependencies(scoria_graph scoria_graph_generated)
# The loops around the tuned kernels run once per line or block, which is often enough to show.
file(GLOB tuned_sources CONFIGURE_DEPENDS lowering/*.cpp lowering/rows/row_step.cpp)
if(NOT SCORIA_SANITIZE)
  set_source_files_properties(${tuned_sources} PROPERTIES COMPILE_OPTIONS -O2 SKIP_PRECOMPILE_HEADERS ON)
endif()
scoria_offer_headers(scoria_graph graph)
scoria_precompile(scoria_graph <numeric> <variant>)
target_include_directories(scoria_graph PRIVATE . "${CMAKE_CURRENT_BINARY_DIR}/generated")
target_link_libraries(scoria_graph PUBLIC scoria_base PRIVATE scoria_spirv Eigen3::Eigen)

set_source_files_properties(read/checksum.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
                            COMPILE_OPTIONS "-O2;-idirafter;${SCORIA_XXHASH_INCLUDE}")
