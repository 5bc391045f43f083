set(grammars "${SCORIA_SPIRV_GRAMMARS}/extinst.tosa.001000.1.grammar.json"
             "${SCORIA_SPIRV_GRAMMARS}/extinst.arm.motion-engine.100.grammar.json")
set(table "${CMAKE_CURRENT_BINARY_DIR}/generated/instructions.inc")
add_custom_command(OUTPUT "${table}" DEPENDS ir/generate_instructions.py ${grammars}
                   COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/ir/generate_instructions.py"
                           "${table}" ${grammars})
add_custom_target(scoria_graph_generated DEPENDS "${table}")
add_dependencies(generated scoria_graph_generated)

# The loops around the tuned kernels run once per line or block, which is often enough to show.
file(GLOB_RECURSE tuned_sources CONFIGURE_DEPENDS lowering/*.cpp)
add_library(scoria_lowering OBJECT ${tuned_sources})
if(NOT SCORIA_SANITIZE)
  target_compile_options(scoria_lowering PRIVATE -O2)
endif()

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
list(REMOVE_ITEM sources ${tuned_sources})
add_library(scoria_graph STATIC ${sources})
target_link_libraries(scoria_graph PRIVATE scoria_lowering)

foreach(target scoria_lowering scoria_graph)
  add_dependencies(${target} scoria_graph_generated)
  scoria_offer_headers(${target} graph)
  scoria_compile_by_folder(${target})
  target_include_directories(${target} PRIVATE . "${CMAKE_CURRENT_BINARY_DIR}/generated")
  target_link_libraries(${target} PUBLIC scoria_base PRIVATE scoria_spirv Eigen3::Eigen)
endforeach()

set_source_files_properties(read/checksum.cpp PROPERTIES COMPILE_OPTIONS "-O2;-idirafter;${SCORIA_XXHASH_INCLUDE}")
