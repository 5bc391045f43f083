find_package(GTest REQUIRED)

add_custom_target(tests)

set(SCORIA_MANIFEST "${PROJECT_BINARY_DIR}/scoria_icd.json")
set(SCORIA_SHARED "${PROJECT_SOURCE_DIR}/../shared")
set(SCORIA_VENV_PYTHON "${PROJECT_SOURCE_DIR}/build/venv/bin/python")
set(SCORIA_NEWER_VULKAN "${PROJECT_SOURCE_DIR}/tools/newer-vulkan")

# scoria_add_test(NAME SOURCES file... LIBRARIES target...) makes the GoogleTest program NAME_tests and the test NAME.
function(scoria_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_tests ${arg_SOURCES})
  # Assertion macros take long to optimise, and gain nothing.
  target_compile_options(${name}_tests PRIVATE -O0)
  target_include_directories(${name}_tests PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(${name}_tests PRIVATE GTest::gtest_main ${arg_LIBRARIES})
  add_dependencies(tests ${name}_tests)
  add_test(NAME ${name} COMMAND ${name}_tests --gtest_brief=1)
  set_tests_properties(${name} PROPERTIES TIMEOUT 900
                       ENVIRONMENT "VK_ICD_FILENAMES=${SCORIA_MANIFEST};VK_DRIVER_FILES=${SCORIA_MANIFEST}")
endfunction()

scoria_add_subdirectories()
