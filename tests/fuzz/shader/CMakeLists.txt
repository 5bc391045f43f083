if(NOT TARGET scoria_shader_stages OR NOT TARGET test_shaders)
  return()
endif()

add_library(shader_fuzz_target OBJECT target.cpp)
target_link_libraries(shader_fuzz_target PUBLIC scoria_shader_stages)
add_dependencies(shader_fuzz_target test_shaders)

scoria_add_fuzzer(shader SOURCES fuzzer.cpp LIBRARIES shader_fuzz_target scoria_shader_stages)
scoria_add_test(shader_fuzz SOURCES replay_test.cpp LIBRARIES shader_fuzz_target scoria_shader_stages)
target_compile_definitions(shader_fuzz_tests PRIVATE SCORIA_SEEDS="${SCORIA_TEST_SHADERS}")
