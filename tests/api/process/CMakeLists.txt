# These tests replace operator new, fork and exit, so they are a program of their own.
file(GLOB sources CONFIGURE_DEPENDS *.cpp)
scoria_add_test(api_process SOURCES ${sources} LIBRARIES scoria_device_test ${CMAKE_DL_LIBS})
add_dependencies(api_process_tests vulkan_scoria scoria_shader_compiler)
set_target_properties(api_process_tests PROPERTIES ENABLE_EXPORTS ON)
