file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_image STATIC ${sources})
scoria_offer_headers(scoria_image image)
target_link_libraries(scoria_image PUBLIC scoria_base)
