file(GLOB sources CONFIGURE_DEPENDS *.cpp)
add_library(scoria_spirv STATIC ${sources})
scoria_offer_headers(scoria_spirv spirv)
target_link_libraries(scoria_spirv PUBLIC scoria_base SPIRV-Headers::SPIRV-Headers)
