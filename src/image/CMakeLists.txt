set(formats "${CMAKE_CURRENT_BINARY_DIR}/image_formats.inc")
add_custom_command(
  OUTPUT "${formats}"
  COMMAND Python3::Interpreter -B generate_formats.py "${SCORIA_VULKAN_REGISTRY}/vk.xml" "${formats}"
  DEPENDS generate_formats.py "${SCORIA_VULKAN_REGISTRY}/vk.xml"
  WORKING_DIRECTORY "${CMAKE_CURRENT_SOURCE_DIR}"
  COMMENT "Generating the table of image formats")
add_custom_target(scoria_image_formats DEPENDS "${formats}")
add_dependencies(generated scoria_image_formats)
add_dependencies(scoria_driver scoria_image_formats)
target_include_directories(scoria_driver PRIVATE "${CMAKE_CURRENT_BINARY_DIR}")
