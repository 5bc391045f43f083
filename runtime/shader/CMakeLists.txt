set(compiler_file libscoria_shader_compiler.so)

file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_shader STATIC ${sources})
scoria_compile_by_folder(scoria_shader)
scoria_offer_headers(scoria_shader shader)
target_link_libraries(scoria_shader PUBLIC scoria_base scoria_image PRIVATE ${CMAKE_DL_LIBS})
target_compile_definitions(scoria_shader PRIVATE SCORIA_COMPILER_FILE="${compiler_file}"
                                                 SCORIA_COMPILER_VERSION="${PROJECT_VERSION}")
set_source_files_properties(routines.cpp watcher.cpp PROPERTIES COMPILE_OPTIONS -O2)

# The host's LLVM is of no use to another architecture.
if(NOT CMAKE_CROSSCOMPILING OR SCORIA_LLVM_ROOT)
  add_subdirectory(compiler)
endif()
