if(NOT TARGET scoria_client)
  return()
endif()

add_library(scoria_device_test STATIC harness/device_test.cpp)
target_include_directories(scoria_device_test PUBLIC "${PROJECT_SOURCE_DIR}/tests")
target_compile_options(scoria_device_test PRIVATE -O0)
target_link_libraries(scoria_device_test PUBLIC scoria_client GTest::gtest)

# scoria_add_api_test(NAME SOURCES file... LIBRARIES target...) makes a test program that reaches the driver through the
# loader. It runs under the system's loader, and again under the newer one with the Khronos validation layer, there
# without the suites whose names say that they break rules (Misuse) or take over the process (Process).
function(scoria_add_api_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  scoria_add_test(${name} SOURCES ${arg_SOURCES} LIBRARIES scoria_device_test ${arg_LIBRARIES})
  add_dependencies(${name}_tests vulkan_scoria)
  # The sanitizers' run-time libraries do not load under the newer C library.
  if(NOT SCORIA_SANITIZE)
    add_test(NAME ${name}_validated COMMAND "${SCORIA_NEWER_VULKAN}" --validate $<TARGET_FILE:${name}_tests>
                                            --gtest_brief=1 --gtest_filter=-*Misuse*:*Process*)
    set_tests_properties(${name}_validated PROPERTIES TIMEOUT 900 ENVIRONMENT "VK_DRIVER_FILES=${SCORIA_MANIFEST}")
  endif()
endfunction()

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
if(sources)
  scoria_add_api_test(api SOURCES ${sources})
endif()

scoria_add_subdirectories()
