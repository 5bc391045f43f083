file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)

set(table "${CMAKE_CURRENT_BINARY_DIR}/entry_table.cpp")
set(src "${PROJECT_SOURCE_DIR}/src")
add_custom_command(
  OUTPUT "${table}"
  COMMAND "${CMAKE_COMMAND}" -E env "PYTHONPATH=${src}/generators" "${Python3_EXECUTABLE}" -B entry_table.py
          "${SCORIA_VULKAN_REGISTRY}/vk.xml" "${src}/capabilities.txt" "${table}" ${sources}
  DEPENDS entry_table.py "${src}/generators/vulkan_registry.py" "${src}/capabilities.txt"
          "${SCORIA_VULKAN_REGISTRY}/vk.xml" ${sources}
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Generating the table of entry points")

add_library(vulkan_scoria MODULE ${sources} "${table}")
target_include_directories(vulkan_scoria PRIVATE .)
scoria_compile_by_folder(vulkan_scoria)
scoria_build_quickly(vulkan_scoria)
target_link_libraries(vulkan_scoria PRIVATE scoria_portability scoria_driver)
# nodelete: the loader unloads drivers while oneTBB's workers may still run. The build ID names pipeline caches.
target_link_options(vulkan_scoria PRIVATE LINKER:-z,nodelete LINKER:-z,defs LINKER:--build-id
                    "LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map")
set_target_properties(vulkan_scoria PROPERTIES LIBRARY_OUTPUT_DIRECTORY "${PROJECT_BINARY_DIR}"
                                               LINK_DEPENDS "${CMAKE_CURRENT_SOURCE_DIR}/exports.map")

# The loader takes a relative path from the manifest's folder.
set(SCORIA_LIBRARY_PATH ./libvulkan_scoria.so)
set(SCORIA_API_VERSION "1.4.${SCORIA_VULKAN_PATCH}" CACHE INTERNAL "The Vulkan version in the manifest")
configure_file("${PROJECT_SOURCE_DIR}/manifests/scoria_icd.json.in" "${PROJECT_BINARY_DIR}/scoria_icd.json" @ONLY)
