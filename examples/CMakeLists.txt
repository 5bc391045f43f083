# Debian 12 ships the unversioned name only with headers that are too old.
find_library(SCORIA_VULKAN_LOADER NAMES libvulkan.so.1 vulkan)
if(NOT SCORIA_VULKAN_LOADER)
  message(STATUS "No Vulkan loader was found, so the examples and the API tests are left out")
  return()
endif()

# The application's side of the API, shared by the examples and the tests. It knows nothing of the driver.
file(GLOB sources CONFIGURE_DEPENDS client/*.cpp)
add_library(scoria_client STATIC ${sources})
scoria_compile_by_folder(scoria_client)
scoria_build_quickly(scoria_client)
target_include_directories(scoria_client PUBLIC .)
target_compile_definitions(scoria_client PUBLIC VK_ONLY_EXPORTED_PROTOTYPES)
target_link_libraries(scoria_client PUBLIC Vulkan::Headers "${SCORIA_VULKAN_LOADER}" PRIVATE SPIRV-Tools-static)

foreach(example edge_filter ink_outlines)
  add_executable(${example} ${example}.cpp)
  target_link_libraries(${example} PRIVATE scoria_client)
endforeach()
