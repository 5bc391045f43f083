if(NOT TARGET scoria_client)
  return()
endif()

file(GLOB sources CONFIGURE_DEPENDS harness/*.cpp)
add_library(scoria_device_test STATIC ${sources})
target_include_directories(scoria_device_test PUBLIC "${PROJECT_SOURCE_DIR}/tests")
target_compile_options(scoria_device_test PRIVATE -O0)
scoria_compile_by_folder(scoria_device_test)
target_link_libraries(scoria_device_test PUBLIC scoria_client GTest::gtest)

# scoria_add_api_test(NAME SOURCES file... LIBRARIES target...) makes a test program that reaches the driver through the
# loader. It runs under the system's loader, and again under the newer one with the Khronos validation layer, there
# without the suites whose names say that they break rules (Misuse) or take over the process (Process).
function(scoria_add_api_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  scoria_add_test(${name} SOURCES ${arg_SOURCES} LIBRARIES scoria_device_test ${arg_LIBRARIES})
  add_dependencies(${name}_tests vulkan_scoria scoria_shader_compiler)
  # The sanitizers' run-time libraries do not load under the newer C library.
  if(NOT SCORIA_SANITIZE)
    add_test(NAME ${name}_validated COMMAND "${SCORIA_NEWER_VULKAN}" --validate $<TARGET_FILE:${name}_tests>
                                            --gtest_brief=1 --gtest_filter=-*Misuse*:*Process*)
    set_tests_properties(${name}_validated PROPERTIES TIMEOUT 900 ENVIRONMENT "VK_DRIVER_FILES=${SCORIA_MANIFEST}")
  endif()
endfunction()

file(GLOB sources CONFIGURE_DEPENDS *.cpp rules/*.cpp)
scoria_add_api_test(api SOURCES ${sources})

# The driver as others see it.
function(scoria_add_client_test name)
  add_test(NAME ${name} COMMAND ${ARGN})
  set_tests_properties(
    ${name} PROPERTIES ENVIRONMENT "VK_ICD_FILENAMES=${SCORIA_MANIFEST};VK_DRIVER_FILES=${SCORIA_MANIFEST}"
                       FAIL_REGULAR_EXPRESSION "scoria: (error|warning);VUID-;SYNC-HAZARD;SCORIA-")
endfunction()

scoria_add_client_test(example $<TARGET_FILE:edge_filter>)
scoria_add_client_test(drawing_example "${CMAKE_COMMAND}" -E env SCORIA_CHECK=1 $<TARGET_FILE:ink_outlines>)
if(NOT SCORIA_SANITIZE)
  scoria_add_client_test(example_validated "${SCORIA_NEWER_VULKAN}" --validate $<TARGET_FILE:edge_filter>)
  scoria_add_client_test(drawing_example_validated "${SCORIA_NEWER_VULKAN}" --validate $<TARGET_FILE:ink_outlines>)
  scoria_add_client_test(vulkaninfo_system_loader vulkaninfo)
  scoria_add_client_test(vulkaninfo_newer_loader "${SCORIA_NEWER_VULKAN}" vulkaninfo)
endif()

add_test(NAME driver_exports COMMAND "${CMAKE_NM}" -D --defined-only --format=just-symbols $<TARGET_FILE:vulkan_scoria>)
set_tests_properties(driver_exports PROPERTIES PASS_REGULAR_EXPRESSION "^(vk_icd[A-Za-z]+\n)+$")

scoria_add_subdirectories()
