# The blobs inside a cache have the graph's and the shader's fuzzers. The API tests damage every byte of a real cache.
scoria_add_fuzzer(pipeline_cache SOURCES fuzzer.cpp LIBRARIES scoria_driver)
if(TARGET pipeline_cache_fuzzer)
  target_include_directories(pipeline_cache_fuzzer PRIVATE "${PROJECT_SOURCE_DIR}/src")
else()
  # So that the linter knows how to compile it.
  add_library(pipeline_cache_fuzz_target OBJECT fuzzer.cpp)
  target_include_directories(pipeline_cache_fuzz_target PRIVATE "${PROJECT_SOURCE_DIR}/src")
  target_link_libraries(pipeline_cache_fuzz_target PRIVATE scoria_driver)
endif()
