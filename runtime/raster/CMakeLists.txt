file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_raster STATIC ${sources})
scoria_compile_by_folder(scoria_raster)
scoria_offer_headers(scoria_raster raster)
target_link_libraries(scoria_raster PUBLIC scoria_shader)
# These run once for each primitive.
if(NOT SCORIA_SANITIZE)
  target_compile_options(scoria_raster PRIVATE -O2)
endif()
