find_package(GTest REQUIRED)

add_custom_target(tests)

set(SCORIA_MANIFEST "${PROJECT_BINARY_DIR}/scoria_icd.json")
set(SCORIA_MORE_CASES "${PROJECT_SOURCE_DIR}/../shared" CACHE PATH "More cases, if it exists: models/, shaders/, tosa-cases.tar.xz")
set(SCORIA_VENV_PYTHON "${PROJECT_SOURCE_DIR}/build/venv/bin/python")
set(SCORIA_NEWER_VULKAN "${PROJECT_SOURCE_DIR}/tools/newer-vulkan")

# scoria_add_test(NAME SOURCES file... LIBRARIES target...) makes the GoogleTest program NAME_tests, and a test of each suite.
function(scoria_add_test name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  add_executable(${name}_tests ${arg_SOURCES})
  # Assertion macros take long to optimise, and gain nothing.
  target_compile_options(${name}_tests PRIVATE -O0)
  scoria_compile_by_folder(${name}_tests)
  target_include_directories(${name}_tests PRIVATE "${PROJECT_SOURCE_DIR}/tests")
  target_link_libraries(${name}_tests PRIVATE GTest::gtest_main ${arg_LIBRARIES})
  add_dependencies(tests ${name}_tests)
  set(script "${CMAKE_CURRENT_BINARY_DIR}/${name}_suites.cmake")
  file(GENERATE OUTPUT "${script}" CONTENT "include([[${PROJECT_SOURCE_DIR}/tests/list_suites.cmake]])
scoria_add_suites(${name} [[$<TARGET_FILE:${name}_tests>]] [[${SCORIA_MANIFEST}]])\n")
  set_property(DIRECTORY APPEND PROPERTY TEST_INCLUDE_FILES "${script}")
endfunction()

scoria_add_subdirectories()
