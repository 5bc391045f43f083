# scoria_add_fuzzer(NAME SOURCES file... LIBRARIES target...) makes the libFuzzer program NAME_fuzzer, in a Clang build
# with SCORIA_SANITIZE=address,undefined,fuzzer-no-link. Other builds only replay the corpora.
function(scoria_add_fuzzer name)
  cmake_parse_arguments(PARSE_ARGV 1 arg "" "" "SOURCES;LIBRARIES")
  if(SCORIA_SANITIZE MATCHES "fuzzer-no-link")
    add_executable(${name}_fuzzer ${arg_SOURCES})
    target_link_libraries(${name}_fuzzer PRIVATE ${arg_LIBRARIES})
    target_link_options(${name}_fuzzer PRIVATE -fsanitize=fuzzer)
  endif()
endfunction()

scoria_add_subdirectories()
