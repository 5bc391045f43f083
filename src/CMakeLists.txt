find_path(SCORIA_XXHASH_INCLUDE xxhash.h REQUIRED NO_CMAKE_FIND_ROOT_PATH)

set(folder "${CMAKE_CURRENT_BINARY_DIR}/generated")
set(tables "${folder}/tables.cpp")
foreach(header capability_names properties structure_types)
  list(APPEND tables "${folder}/scoria/driver/generated/${header}.hpp")
endforeach()
add_custom_command(
  OUTPUT ${tables}
  COMMAND Python3::Interpreter -B generators/driver_tables.py "${SCORIA_VULKAN_REGISTRY}/vk.xml" capabilities.txt
          "${folder}"
  DEPENDS generators/driver_tables.py generators/vulkan_registry.py capabilities.txt "${SCORIA_VULKAN_REGISTRY}/vk.xml"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Generating the driver's tables")
add_custom_target(scoria_driver_tables DEPENDS ${tables})
add_dependencies(generated scoria_driver_tables)

file(GLOB_RECURSE sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_driver STATIC ${sources} "${folder}/tables.cpp")
add_dependencies(scoria_driver scoria_driver_tables)
scoria_offer_headers(scoria_driver driver)
scoria_compile_by_folder(scoria_driver)
scoria_build_quickly(scoria_driver)
target_include_directories(scoria_driver PUBLIC "${folder}" PRIVATE .)
target_compile_definitions(scoria_driver PUBLIC VK_NO_PROTOTYPES)
target_link_libraries(scoria_driver PUBLIC Vulkan::Headers scoria_base scoria_graph scoria_image scoria_shader scoria_raster scoria_flow
                                    PRIVATE ${CMAKE_DL_LIBS})
# The library itself is loaded only when a program makes an X11 surface.
find_path(SCORIA_XCB_INCLUDE xcb/xcb.h REQUIRED NO_CMAKE_FIND_ROOT_PATH)
target_compile_options(scoria_driver PUBLIC "-idirafter${SCORIA_XCB_INCLUDE}")

# Hashing a model's weights is on the way to its first result.
set_source_files_properties(pipeline/digest.cpp PROPERTIES COMPILE_OPTIONS "-O2;-idirafter;${SCORIA_XXHASH_INCLUDE}")
set_source_files_properties(
  device/properties.cpp
  PROPERTIES COMPILE_DEFINITIONS
             "SCORIA_MAJOR=${PROJECT_VERSION_MAJOR};SCORIA_MINOR=${PROJECT_VERSION_MINOR};SCORIA_PATCH=${PROJECT_VERSION_PATCH}"
)

add_subdirectory(image)
