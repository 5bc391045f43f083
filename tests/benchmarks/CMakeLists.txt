find_package(benchmark QUIET)
if(NOT benchmark_FOUND)
  return()
endif()

set(helpers "${PROJECT_SOURCE_DIR}/tests/runtime/graph")
add_library(benchmark_helpers STATIC EXCLUDE_FROM_ALL measure.cpp "${helpers}/graph_builder.cpp"
                                     "${helpers}/optimizer/compare.cpp" "${helpers}/optimizer/random_layers.cpp")
target_include_directories(benchmark_helpers PUBLIC "${helpers}" "${PROJECT_SOURCE_DIR}/runtime/graph")
target_link_libraries(benchmark_helpers PUBLIC scoria_graph GTest::gtest)

add_executable(kernel_benchmarks EXCLUDE_FROM_ALL kernel_benchmarks.cpp)
target_link_libraries(kernel_benchmarks PRIVATE benchmark_helpers benchmark::benchmark)
foreach(name operator_sweep awkward_pairs)
  add_executable(${name} EXCLUDE_FROM_ALL ${name}.cpp)
  target_link_libraries(${name} PRIVATE benchmark_helpers)
endforeach()
