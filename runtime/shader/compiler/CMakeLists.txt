function(scoria_ask_llvm variable)
  execute_process(COMMAND "${SCORIA_LLVM_CONFIG}" ${ARGN} OUTPUT_VARIABLE answer OUTPUT_STRIP_TRAILING_WHITESPACE
                  COMMAND_ERROR_IS_FATAL ANY)
  separate_arguments(answer UNIX_COMMAND "${answer}")
  set(${variable} "${answer}" PARENT_SCOPE)
endfunction()

scoria_ask_llvm(llvm_headers --includedir)
set(backend nativecodegen)
if(CMAKE_CROSSCOMPILING)
  set(backend ${CMAKE_SYSTEM_PROCESSOR}codegen)
endif()
scoria_ask_llvm(llvm_libraries --link-static --libfiles ${backend} ipo scalaropts executionengine runtimedyld)
# In a cross build, this folder has the target's files at the places where the host has its own.
list(TRANSFORM llvm_headers PREPEND "${SCORIA_LLVM_ROOT}")
list(TRANSFORM llvm_libraries PREPEND "${SCORIA_LLVM_ROOT}")

# The fuzzer links these objects into itself.
file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_shader_stages OBJECT ${sources})
scoria_compile_by_folder(scoria_shader_stages)
# It needs the names that the SPIR-V header offers only on request.
set_source_files_properties(spirv/validation.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
scoria_build_quickly(scoria_shader_stages)
target_include_directories(scoria_shader_stages PUBLIC . ..)
target_include_directories(scoria_shader_stages SYSTEM PRIVATE "${llvm_headers}")
target_compile_definitions(scoria_shader_stages PRIVATE SCORIA_COMPILER_VERSION="${PROJECT_VERSION}")
target_link_libraries(scoria_shader_stages PUBLIC scoria_shader scoria_image SPIRV-Headers::SPIRV-Headers
                                                  SPIRV-Tools-static ${llvm_libraries} ZLIB::ZLIB "${SCORIA_ZSTD}")

add_library(scoria_shader_compiler MODULE)
target_link_libraries(scoria_shader_compiler PRIVATE scoria_shader_stages scoria_portability)
# Another driver may load another LLVM into the same process, so none of this one's symbols may show.
target_link_options(scoria_shader_compiler PRIVATE "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map"
                    LINKER:--gc-sections LINKER:--as-needed LINKER:-z,nodelete LINKER:--strip-debug)
set_target_properties(scoria_shader_compiler PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
                                                        LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/exports.map")

# Links LLVM several times faster.
include(CheckLinkerFlag)
check_linker_flag(CXX -fuse-ld=lld SCORIA_HAS_LLD)
if(SCORIA_HAS_LLD AND NOT CMAKE_CROSSCOMPILING)
  target_link_options(scoria_shader_stages PUBLIC -fuse-ld=lld)
endif()
