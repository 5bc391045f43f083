if(NOT TARGET scoria_shader_compiler)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_custom_command(
  OUTPUT compiled_glsl.cpp
  COMMAND Python3::Interpreter "${CMAKE_CURRENT_SOURCE_DIR}/compile_glsl.py" "${SCORIA_NEWER_VULKAN}" spirv
          compiled_glsl.cpp ${sources}
  DEPENDS compile_glsl.py ${sources}
  COMMENT "Compiling the GLSL of the shader tests")
# The modules, which are also the fuzzer's seeds.
set(SCORIA_TEST_SHADERS "${CMAKE_CURRENT_BINARY_DIR}/spirv" CACHE INTERNAL "")
add_custom_target(test_shaders DEPENDS compiled_glsl.cpp)

scoria_add_api_test(api_shader SOURCES ${sources} compiled_glsl.cpp LIBRARIES SPIRV-Tools-opt)
add_dependencies(api_shader_tests scoria_shader_compiler test_shaders)

# Mesa's driver brings another LLVM into the process.
if(NOT SCORIA_SANITIZE)
  add_test(NAME api_shader_beside_lavapipe COMMAND "${SCORIA_NEWER_VULKAN}" --lavapipe $<TARGET_FILE:api_shader_tests>
                                                   --gtest_filter=ShaderProcess.RunsBesideLavapipe)
  set_tests_properties(api_shader_beside_lavapipe PROPERTIES ENVIRONMENT "SCORIA_TEST_MANIFEST=${SCORIA_MANIFEST}"
                                                             FAIL_REGULAR_EXPRESSION SKIPPED)
endif()

# No test runs for long enough to earn specialised code by itself.
add_test(NAME api_shader_specialized COMMAND api_shader_tests --gtest_brief=1 --gtest_filter=*Shaders.*Best)
set_tests_properties(api_shader_specialized PROPERTIES ENVIRONMENT
                                                       "VK_DRIVER_FILES=${SCORIA_MANIFEST};SCORIA_SPECIALIZE=always")
