file(GLOB shaders CONFIGURE_DEPENDS *.comp)
set(headers "")
foreach(shader IN LISTS shaders)
  get_filename_component(name "${shader}" NAME_WE)
  add_custom_command(
    OUTPUT ${name}.inc
    COMMAND "${SCORIA_NEWER_VULKAN}" glslang --quiet --target-env vulkan1.3 -x -o ${name}.inc "${shader}"
    DEPENDS "${shader}")
  list(APPEND headers ${name}.inc)
endforeach()
add_custom_target(image_test_shaders DEPENDS ${headers})
add_dependencies(generated image_test_shaders)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
scoria_add_api_test(api_image SOURCES ${sources})
target_include_directories(api_image_tests PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
add_dependencies(api_image_tests image_test_shaders)
