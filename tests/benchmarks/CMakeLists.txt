find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  return()
endif()

set(helpers "${PROJECT_SOURCE_DIR}/tests/runtime/graph")
add_executable(kernel_benchmarks kernel_benchmarks.cpp "${helpers}/graph_builder.cpp" "${helpers}/optimizer/compare.cpp"
                                 "${helpers}/optimizer/random_layers.cpp")
target_include_directories(kernel_benchmarks PRIVATE "${helpers}" "${PROJECT_SOURCE_DIR}/runtime/graph")
target_link_libraries(kernel_benchmarks PRIVATE scoria_graph benchmark::benchmark GTest::gtest)
