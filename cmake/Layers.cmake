# scoria_offer_headers(TARGET FOLDER...) lets TARGET, and whatever links it, include <scoria/FOLDER/...>.
# Each folder gets an include root of its own, so that an include against the order of the layers fails to build.
function(scoria_offer_headers target)
  get_target_property(type ${target} TYPE)
  set(scope PUBLIC)
  if(type STREQUAL "INTERFACE_LIBRARY")
    set(scope INTERFACE)
  endif()
  foreach(folder IN LISTS ARGN)
    set(root "${PROJECT_BINARY_DIR}/include/${folder}")
    file(MAKE_DIRECTORY "${root}/scoria")
    file(CREATE_LINK "${PROJECT_SOURCE_DIR}/include/scoria/${folder}" "${root}/scoria/${folder}" SYMBOLIC)
    target_include_directories(${target} ${scope} "${root}")
  endforeach()
endfunction()

# Adds every folder beside the calling file that has a CMakeLists.txt.
macro(scoria_add_subdirectories)
  file(GLOB lists CONFIGURE_DEPENDS */CMakeLists.txt)
  foreach(list IN LISTS lists)
    get_filename_component(folder "${list}" DIRECTORY)
    add_subdirectory("${folder}")
  endforeach()
endmacro()
